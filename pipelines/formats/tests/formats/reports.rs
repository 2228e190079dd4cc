//! The reports of LabVIEW, sysstat, NEM12 and the USGS, beyond their plainest form.

use crate::support::{assert_timed, read};

fn labview(segments: &[(&str, &str, &str)]) -> String {
    let segment = |(clock, first, rows): &(&str, &str, &str)| {
        format!(
            "\t\nChannels\t1\nDate\t2026/01/31\nTime\t{clock}\nX_Dimension\tTime\nX0\t{first}\n\
             Delta_X\t0,5\n***End_of_Header***\n{rows}\n"
        )
    };
    let header =
        "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\n";
    header.to_owned() + &segments.iter().map(segment).collect::<String>()
}

#[test]
fn labview_segments_start_over_or_count_on() {
    let rows = "X_Value\tp\tComment\n\t1,5\n\t2,125";
    let wanted = "p=1.5@01-31T13:00:00 p=2.125@01-31T13:00:00.5 p=1.5@01-31T13:00:10 p=2.125@01-31T13:00:10.5";
    for first in ["0,0E+0", "1,0E+1"] {
        assert_timed(
            labview(&[("13:00:00,0", "0", rows), ("13:00:10,0", first, rows)]),
            "",
            wanted,
        );
    }
}

#[test]
fn labview_channels_may_have_their_own_or_absolute_times() {
    let own = labview(&[(
        "13:00:00",
        "0",
        "X_Value\ta\tX_Value\tb\tComment\n1\t7\t2\t8",
    )]);
    assert_timed(own, "", "a=7@01-31T13:00:01 b=8@01-31T13:00:02");
    let absolute = labview(&[("13:00:00", "0", "X_Value\ta\n3852709500\t7")]);
    assert_timed(absolute, "", "a=7@01-31T13:05:00");
    let outcome = read(
        labview(&[("13:00:00", "0", "X_Value\ta\n0\t1\n1..\t2\n2\t3")]),
        "",
    );
    assert_eq!(
        (outcome.rejected_lines(), outcome.rejected[0].text.as_str()),
        (vec![15], "1..\t2")
    );
}

#[test]
fn sar_sections_restarts_and_midnight() {
    let text = "Linux 6.1.0 (h) \t31/01/26 \t_x86_64_\t(2 CPU)\n\n\
                23:40:01  CPU  %user\n23:50:01  all  1,50\n23:50:01    0  2,50\n\n\
                23:55:00  LINUX RESTART\t(2 CPU)\n\n\
                23:56:01  CPU  %user\n00:00:01  all  3,50\nDurchschn.:  all  2,50\n\n\
                23:40:01  kbmemfree\n23:50:01  400\n";
    let wanted = "all/%user=1.5@01-31T23:50:01 0/%user=2.5@01-31T23:50:01 all/%user=3.5@02-01T00:00:01 kbmemfree=400@01-31T23:50:01";
    assert_timed(text, "", wanted);
}

#[test]
fn pidstat_is_keyed_by_its_processes() {
    let text = "Linux 6.1.0 (h) \t2026-01-31\n\n01:05:00 PM  UID  PID  %usr  CPU  Command\n01:05:01 PM  0  41  1.50  1  sshd\n";
    assert_timed(text, "", "sshd/41/%usr=1.5@01-31T13:05:01");
}

#[test]
fn nem12_streams_stay_apart() {
    let stream = |suffix: &str, count| {
        format!(
            "200,QX00000001,E1B1,1,{suffix},N1,7,kWh,30,\n300,20260131,{}A,,,\n",
            "1.5,".repeat(count)
        )
    };
    let outcome = read(
        format!(
            "100,NEM12,202602010000,A,B\n{}{}{}900\n",
            stream("E1", 48),
            stream("B1", 48),
            stream("Q1", 47)
        ),
        "",
    );
    assert_eq!(outcome.channels(), ["QX00000001/B1", "QX00000001/E1"]);
    assert_eq!((outcome.samples.len(), outcome.rejected.len()), (96, 1));
    assert!(outcome.timed().ends_with("@01-31T23:30:00"));
}

#[test]
fn usgs_sites_each_have_their_own_header() {
    let site = |number: &str, code: &str| {
        format!(
            "# Data for {number}\nagency_cd\tsite_no\tdatetime\ttz_cd\t{code}\t{code}_cd\n5s\t15s\t20d\t6s\t14n\t10s\nUSGS\t{number}\t2026-01-31 08:05\tEST\t7\tP\n"
        )
    };
    assert_timed(
        site("011", "1_00060") + &site("022", "2_00065"),
        "",
        "011/1_00060=7@01-31T13:05:00 022/2_00065=7@01-31T13:05:00",
    );
}

#[test]
fn vmstat_with_its_header_again_and_with_no_time() {
    let header = "procs --memory-- ---cpu--- -----timestamp-----\n r  b       free us sy  id                 CET\n";
    let row = |second| format!(" 0  0     799669  5  1  94 2026-01-31 14:05:0{second}\n");
    let outcome = read(format!("{header}{}{header}{}", row(0), row(1)), "");
    assert_eq!((outcome.channels().len(), outcome.rejected.len()), (6, 0));
    assert!(outcome.timed().ends_with("id=94@01-31T13:05:01"));
    assert_eq!(
        read(" r us sy id\n 0  5  1 94\n", "").readings(),
        "r=0 us=5 sy=1 id=94"
    );
}
