//! Files that match a followed source's glob, and are no logs.

use std::time::Duration;

use crate::follow::following;
use crate::logs::{Folder, Job, backdate, log, rows};

const STRAY: &str = "id,stock\n1,20\n2,30\n";

#[test]
fn a_stray_file_is_passed_over_with_one_warning_until_it_becomes_a_log() {
    for (name, content) in [
        ("a.csv", STRAY.as_bytes()),
        ("z.csv.gz", b"\x1f\x8b\x08 no archive"),
    ] {
        let folder = Folder::new();
        let mut job = following(&folder, "*.csv*");
        job.expect(0);
        folder.write(name, content);
        backdate(&folder.path(name), 60);
        let notices = |job: &mut Job| format!("{:?}", job.start().unwrap().notices());
        job.step_until(|job| notices(job).contains(name));

        folder.write("m.csv", log(0..10));
        job.expect(10);
        assert!(!notices(&mut job).contains(name));
        job.stop();
        folder.append("m.csv", &rows(10..20));
        job.expect(20);
        folder.write("a.csv", log(20..30));
        job.expect(30);
    }
}

#[test]
fn a_followed_source_fails_if_none_of_its_first_files_can_be_read() {
    let folder = Folder::new();
    folder.write("a.csv", STRAY);
    folder.write("b.csv", STRAY);
    let error = following(&folder, "*.csv")
        .start()
        .unwrap()
        .next(512, Duration::ZERO)
        .err();
    assert!(error.unwrap().to_string().contains("b.csv"));
    folder.write("c.csv", log(0..10));
    following(&folder, "*.csv").expect(10);
}
