//! Files that are read to their end, over one run or many.

use std::time::Duration;

use onsflow_connectors::source::{self, Feed, Item, Location, Notice, Source};

use crate::logs::{Folder, HEADER, Job, counting, log, row, rows};

fn names(source: &Source) -> Vec<String> {
    let files = source::files(source).unwrap();
    files
        .iter()
        .map(|path| path.file_name().unwrap().to_str().unwrap().to_owned())
        .collect()
}

#[test]
fn globs_match_in_natural_order_and_a_literal_name_wins() {
    let folder = Folder::new();
    for name in ["d10.csv", "d9.csv", "d[9].csv", ".d1.csv", "deep/er/d0.csv"] {
        folder.write(name, HEADER);
    }
    assert_eq!(
        names(&folder.source("*.csv")),
        ["d9.csv", "d10.csv", "d[9].csv"]
    );
    assert_eq!(names(&folder.source("d[9].csv")), ["d[9].csv"]);
    assert_eq!(names(&folder.source("d[89].csv")), ["d9.csv"]);
    assert_eq!(names(&folder.source("**/d?.csv")), ["d9.csv", "d0.csv"]);
}

#[test]
fn a_path_that_gives_nothing_is_a_wrong_setting() {
    let folder = Folder::new();
    folder.write("out/a.csv", log(0..1));
    folder.write("good.csv", log(0..1));
    for (path, cause) in [
        ("a.csv", "no such file"),
        ("*.tsv", "no file matches"),
        ("out", "it is a folder"),
        ("out/*.csv", "own output"),
    ] {
        let sources = vec![folder.source("good.csv"), folder.source(path)];
        let error = Feed::open(sources, None, false, vec![folder.path("out/a.csv")])
            .err()
            .unwrap();
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(
            (error.source_index(), error.setting()),
            (Some(1), Some("path"))
        );
    }
}

#[test]
fn the_jobs_own_outputs_are_never_read() {
    let folder = Folder::new();
    folder.write("a.csv", log(0..5));
    for output in ["out.csv", "p.part-00000001.parquet", "state/1"] {
        folder.write(output, log(90..99));
    }
    let outputs = ["./out.csv", "p.parquet", "state"].map(|name| folder.path(name));
    let feed = Feed::open(vec![folder.source("**")], None, false, outputs.into()).unwrap();
    let mut job = Job {
        feed: Some(feed),
        ..Job::of(Vec::new())
    };
    assert_eq!(job.run(), counting(0..5));
}

#[test]
fn a_run_stopped_after_every_chunk_reads_what_one_run_does() {
    let folder = Folder::new();
    folder.write("x/1.csv", log(0..300));
    folder.write("x/2.csv", "");
    folder.write("x/3.csv", HEADER);
    folder.write("x/4.csv", log(300..600));
    folder.gzip("x/4.csv");
    folder.write("y/1.csv", format!("{}1767299999,a,1..2", log(600..700)));
    let mut job = Job::of(vec![folder.source("x/*"), folder.source("y/1.csv")]);
    while job.step() {
        job.stop();
    }
    let (done, all) = job.start().unwrap().progress();
    assert_eq!(Some(done), all);
    assert_eq!(job.run(), counting(0..700));
    let places: Vec<_> = job
        .rejected
        .iter()
        .map(|row| (row.source.as_str(), row.line))
        .collect();
    assert_eq!(places, [("y/1.csv", 102)]);
}

#[test]
fn later_runs_read_only_what_is_new() {
    let folder = Folder::new();
    folder.write("day1.csv", log(0..10));
    let mut job = Job::new(folder.source("day*"));
    job.run();

    folder.append("day1.csv", &rows(10..20));
    assert_eq!(job.run(), counting(0..20), "grown");

    folder.rename("day1.csv", "day1-done.csv");
    folder.write("day2.csv", log(20..30));
    assert_eq!(
        job.run(),
        counting(0..30),
        "renamed, beside a new file with the same header"
    );

    folder.remove("day2.csv");
    folder.write("day3.csv", log(30..50));
    assert_eq!(
        job.run(),
        counting(0..50),
        "deleted, and its inode free for a longer file"
    );

    folder.write("restored", log(30..60));
    folder.rename("restored", "day3.csv");
    assert_eq!(job.run(), counting(0..60), "replaced by a longer copy");

    folder.append("day3.csv", &rows(60..70));
    folder.gzip("day3.csv");
    assert_eq!(job.run(), counting(0..70), "grown, then compressed");
    assert_eq!(job.run(), counting(0..70), "nothing new");

    folder.remove("day1-done.csv");
    folder.remove("day3.csv.gz");
    assert_eq!(job.run(), counting(0..70), "nothing matches");

    folder.write("day2.csv", log(20..30));
    assert_eq!(job.run(), counting(0..70), "back from the archive");
}

#[test]
fn a_replaced_file_is_refused() {
    for other in [
        log(500..501),
        log(500..2000),
        log(0..1000).replace(&row(998), &row(998).replace('a', "b")),
    ] {
        let folder = Folder::new();
        folder.write("a.csv", log(0..1000));
        let mut job = Job::new(folder.source("a.csv"));
        job.run();
        folder.write("a.csv", other);
        let error = job.start().err().unwrap().to_string();
        assert!(
            error.contains("a.csv") && error.contains("give it a new name"),
            "{error}"
        );
    }
}

#[test]
fn a_file_that_goes_half_read_is_reported() {
    let folder = Folder::new();
    folder.write("a.csv", log(0..100_000));
    let mut job = Job::new(folder.source("a.csv"));
    job.step();
    job.stop();
    folder.remove("a.csv");
    let notices = job.start().unwrap().notices();
    assert!(matches!(&notices[..], [Notice::Warning(text)] if text.contains("read to its end")));
}

#[test]
fn sources_can_be_added_in_front_and_the_folder_moved() {
    let (folder, moved) = (Folder::new(), Folder::new());
    folder.write("in/b.csv", log(0..10));
    let mut job = Job::new(folder.source("in/b.csv"));
    job.run();
    moved.write("in/b.csv", log(0..10));
    moved.write("in/a.csv", log(10..20));
    job.sources = vec![moved.source("in/a.csv"), moved.source("in/b.csv")];
    assert_eq!(job.run(), counting(0..20));
}

#[test]
#[cfg(target_os = "linux")]
fn many_files_take_few_descriptors() {
    let folder = Folder::new();
    (0..600).for_each(|day| folder.write(&format!("{day}.csv"), log(day..day + 1)));
    for follow in [false, true] {
        let mut job = Job::new(Source {
            follow,
            ..folder.source("*.csv")
        });
        job.expect(600);
        let open = std::fs::read_dir("/proc/self/fd").unwrap().flatten();
        let open = open.filter(|fd| {
            fd.path()
                .read_link()
                .is_ok_and(|to| to.starts_with(folder.path("")))
        });
        assert!(open.count() <= 200);
    }
}

#[test]
#[cfg(unix)]
fn a_quiet_pipe_holds_nothing_up() {
    use std::io::Write;

    let folder = Folder::new();
    assert!(
        std::process::Command::new("mkfifo")
            .arg(folder.path("pipe"))
            .status()
            .unwrap()
            .success()
    );
    let mut job = Job::new(folder.source("pipe"));
    assert!(matches!(
        job.start().unwrap().next(512, Duration::ZERO).unwrap(),
        Item::Idle
    ));
    let mut pipe = std::fs::OpenOptions::new()
        .write(true)
        .open(folder.path("pipe"))
        .unwrap();
    pipe.write_all(log(0..3).as_bytes()).unwrap();
    job.expect(3);
    pipe.write_all(row(3).trim_end().as_bytes()).unwrap();
    drop(pipe);
    assert_eq!(job.run(), counting(0..4));
}

#[test]
fn standard_input_has_one_reader() {
    let sources = vec![crate::logs::source(Location::Stdin); 2];
    assert_eq!(
        Feed::open(sources, None, false, Vec::new())
            .err()
            .unwrap()
            .source_index(),
        Some(1)
    );
}

#[test]
fn two_sensors_that_wrote_the_same_rows_are_both_read() {
    let folder = Folder::new();
    let options = serde_json::from_str(r#"{"key_from_file": true}"#).unwrap();
    let mut job = Job::new(Source {
        options,
        ..folder.source("*.csv")
    });
    for name in ["front.csv", "back.csv"] {
        folder.write(name, "time,open\n1767225600,0\n");
        job.run();
        folder.remove(name);
    }
    assert_eq!(job.channels, ["front", "back"]);
}

#[test]
#[cfg(feature = "parquet")]
fn a_parquet_file_resumes_in_the_middle_and_cannot_be_swapped() {
    let folder = Folder::new();
    let write = |values| {
        let sink = crate::sinks::open(
            &folder.path("a.parquet"),
            onsflow_connectors::sink::Resume::No,
        )
        .unwrap();
        crate::sinks::write(&sink, "a", &counting(values)).unwrap();
        sink.finish().unwrap();
    };
    write(0..5000);
    let mut job = Job {
        chunk_bytes: 20_000,
        ..Job::new(folder.source("a.parquet"))
    };
    while job.step() {
        job.stop();
    }
    job.stop();
    assert_eq!(job.run(), counting(0..5000));
    write(1..6000);
    assert!(
        job.start()
            .err()
            .unwrap()
            .to_string()
            .contains("cannot resume")
    );
}
