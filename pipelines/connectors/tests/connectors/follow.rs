//! Files that grow, rotate and are truncated, under a running job or a stopped one.

use onsflow_connectors::source::Source;

use crate::logs::{Folder, HEADER, Job, backdate, log, row, rows};

pub fn following(folder: &Folder, pattern: &str) -> Job {
    Job::new(Source {
        follow: true,
        ..folder.source(pattern)
    })
}

/// Runs `story` on `a.log`, already read up to 10, with rotated names matched or not. The story
/// calls its last argument where the job might be stopped.
fn in_every_setting(story: impl Fn(&Folder, &mut Job, &dyn Fn(&mut Job))) {
    for pattern in ["a.log", "a.log*"] {
        for stops in [false, true] {
            println!("pattern {pattern}, stops {stops}");
            let folder = Folder::new();
            folder.write("a.log", log(0..10));
            let mut job = following(&folder, pattern);
            job.expect(10);
            story(&folder, &mut job, &|job| {
                if stops {
                    job.stop()
                }
            });
        }
    }
}

#[test]
fn half_a_line_waits_for_the_rest() {
    in_every_setting(|folder, job, pause| {
        folder.append("a.log", row(10).trim_end_matches("0\n"));
        job.expect(10);
        pause(job);
        folder.append("a.log", "0\n");
        job.expect(11);
    });
}

#[test]
fn a_renamed_log_is_drained_before_the_new_one() {
    in_every_setting(|folder, job, pause| {
        pause(job);
        folder.append("a.log", &rows(10..200));
        folder.rename("a.log", "a.log.1");
        folder.write("a.log", "");
        job.expect(200);
        pause(job);
        folder.append("a.log.1", &rows(200..210));
        folder.append("a.log", &log(210..220));
        job.expect(220);
    });
}

#[test]
fn generations_that_came_and_went_unseen_are_read_in_order() {
    in_every_setting(|folder, job, pause| {
        pause(job);
        folder.append("a.log", &rows(10..20));
        folder.rename("a.log", "a.log.3");
        folder.gzip("a.log.3");
        for (name, values, age) in [
            ("a.log.2", 20..30, 40),
            ("a.log.1", 30..40, 20),
            ("a.log", 40..50, 0),
        ] {
            folder.write(name, log(values));
            backdate(&folder.path(name), age);
        }
        job.expect(50);
        pause(job);
        job.expect(50);
    });
}

#[test]
fn a_log_that_was_empty_when_last_seen_is_found_after_rotation() {
    in_every_setting(|folder, job, pause| {
        folder.rename("a.log", "a.log.2");
        backdate(&folder.path("a.log.2"), 60);
        folder.write("a.log", "");
        job.expect(10);
        pause(job);
        folder.append("a.log", &log(10..20));
        folder.rename("a.log", "a.log.1");
        folder.write("a.log", log(20..30));
        job.expect(30);
    });
}

#[test]
fn copy_and_truncate_loses_and_repeats_nothing() {
    for regrown in [21, 500] {
        in_every_setting(|folder, job, pause| {
            pause(job);
            folder.append("a.log", &rows(10..20));
            folder.copy("a.log", "a.log.1");
            folder.write("a.log", log(20..regrown));
            job.expect(regrown);
        });
    }
}

#[test]
fn lines_read_between_the_copy_and_the_truncation_are_kept_once() {
    in_every_setting(|folder, job, pause| {
        folder.copy("a.log", "a.log.1");
        folder.append("a.log", &rows(10..20));
        job.expect(20);
        pause(job);
        folder.write("a.log", "");
        job.expect(20);
        folder.append("a.log", &log(20..30));
        job.expect(30);
    });
}

#[test]
fn a_writer_need_not_repeat_its_header() {
    in_every_setting(|folder, job, pause| {
        pause(job);
        folder.write("a.log", rows(10..20));
        job.expect(20);
        folder.rename("a.log", "a.log.1");
        pause(job);
        folder.write("a.log", rows(20..30));
        job.expect(30);
    });
}

#[test]
fn a_log_overwritten_at_the_same_size_is_read_again() {
    in_every_setting(|folder, job, pause| {
        folder.write("a.log", log(10..20));
        backdate(&folder.path("a.log"), 5);
        job.expect(20);
        pause(job);
        folder.write("a.log", log(20..30));
        job.expect(30);
    });
}

#[test]
fn a_rotated_logs_last_line_comes_first_even_without_its_line_end() {
    let folder = Folder::new();
    folder.write("a.log", log(0..10).trim_end());
    let mut job = following(&folder, "a.log");
    job.expect(9);
    folder.rename("a.log", "a.old");
    folder.write("a.log", log(10..20));
    job.expect(20);
}

#[test]
fn a_deleted_log_is_drained() {
    let folder = Folder::new();
    folder.write("a.log", log(0..10));
    let mut job = following(&folder, "a.log");
    job.expect(10);
    folder.append("a.log", &rows(10..20));
    folder.remove("a.log");
    folder.write("a.log", log(20..30));
    job.expect(30);
}

#[test]
fn missing_and_idle_inputs_stall_no_other() {
    let folder = Folder::new();
    folder.write("idle.log", HEADER);
    let sources = ["idle.log", "never.log", "later/*.log"];
    let mut job = Job::of(
        sources
            .map(|path| Source {
                follow: true,
                ..folder.source(path)
            })
            .into(),
    );
    job.expect(0);
    folder.write("later/1.log", log(0..10));
    folder.write("later/2.log", HEADER);
    job.expect(10);
    folder.append("later/2.log", &rows(10..20));
    job.expect(20);
}

#[test]
fn only_so_many_vanished_files_are_remembered() {
    let folder = Folder::new();
    let mut job = Job::new(folder.source("*.log"));
    let mut sizes = Vec::new();
    for batch in 1..5 {
        let days = batch * 1000..batch * 1000 + 600;
        days.clone()
            .for_each(|day| folder.write(&format!("{day}.log"), log(day..day + 1)));
        job.run();
        days.for_each(|day| folder.remove(&format!("{day}.log")));
        job.run();
        sizes.push(job.checkpoint.as_ref().unwrap().len());
    }
    assert!(sizes[3] < sizes[1] * 102 / 100, "{sizes:?}");
    assert_eq!(job.start().unwrap().label(0), None);
    assert_eq!(job.start().unwrap().label(2399).unwrap(), "4599.log");
}

#[test]
fn any_mix_of_writes_rotations_and_restarts_gives_each_row_once_in_order() {
    for seed in 0..24 {
        println!("seed {seed}");
        let mut rng = fastrand::Rng::with_seed(seed);
        let folder = Folder::new();
        folder.write("a.log", log(0..1));
        let mut job = following(&folder, if rng.bool() { "a.log" } else { "a.log*" });
        job.expect(1);
        let (mut written, mut generation) = (1, 0);
        for _ in 0..40 {
            match rng.u8(..8) {
                0 => job.stop(),
                kind @ (1 | 2) => {
                    generation += 1;
                    let rotated = format!("a.log-{}", 20_260_100 + generation);
                    if kind == 1 {
                        folder.rename("a.log", &rotated);
                    } else {
                        // What was never seen before a truncation cannot be told from an old copy.
                        job.step_until(|job| job.values.len() as u32 == written);
                        folder.append("a.log", &row(written));
                        written += 1;
                        folder.copy("a.log", &rotated);
                    }
                    backdate(&folder.path(&rotated), 1000 - generation);
                    folder.write("a.log", log(written..written + 1));
                    written += 1;
                }
                3..6 => {
                    let text = rows(written..written + rng.u32(1..300));
                    written += text.lines().count() as u32;
                    let (first, second) = text.split_at(rng.usize(..text.len()));
                    folder.append("a.log", first);
                    (0..rng.u8(..3)).for_each(|_| _ = job.step());
                    folder.append("a.log", second);
                }
                _ => (0..rng.u8(..20)).for_each(|_| _ = job.step()),
            }
        }
        job.expect(written);
    }
}

#[test]
fn a_new_generation_may_bring_other_columns() {
    for swapped in [
        "time,value,channel\n1767225610,10,a\n",
        "value,channel,time\n10,a,1767225610\n",
    ] {
        in_every_setting(|folder, job, pause| {
            pause(job);
            folder.rename("a.log", "a.log.1");
            folder.write("a.log", swapped);
            job.expect(11);
        });
    }
    let folder = Folder::new();
    folder.write("a.log", "time,x,y\n1767225600,0,1\n");
    let mut job = Job::new(Source {
        options: Default::default(),
        follow: true,
        ..folder.source("a.log")
    });
    job.expect(2);
    folder.write("a.log", "time,y,x\n1767225601,2,3\n");
    job.step_until(|job| job.values.len() == 4);
    let of_x = job
        .channels
        .iter()
        .zip(&job.values)
        .filter(|(channel, _)| *channel == "x");
    assert_eq!(
        of_x.map(|(_, value)| *value).collect::<Vec<_>>(),
        [0.0, 3.0]
    );
}

#[test]
fn a_new_files_first_date_is_read_like_those_before_it() {
    let folder = Folder::new();
    folder.write("1.log", format!("{HEADER}31/01/2026 12:00,a,0\n"));
    let mut job = following(&folder, "*.log");
    job.expect(1);
    folder.write("2.log", format!("{HEADER}01/02/2026 12:00,a,1\n"));
    job.expect(2);
    assert_eq!(job.times[1] - job.times[0], 86_400_000_000_000);
}

#[test]
fn a_decoded_log_is_read_to_its_last_line() {
    let utf16 = |text: &str| {
        format!("\u{FEFF}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
    let folder = Folder::new();
    folder.write("a.log", utf16(log(0..300).trim_end()));
    let mut job = following(&folder, "a.log");
    job.expect(299);
    folder.rename("a.log", "a.log.1");
    folder.write("a.log", utf16(&log(300..310)));
    job.expect(310);
}

#[test]
fn a_log_that_is_made_anew_only_at_its_next_row_is_found_after_rotation() {
    in_every_setting(|folder, job, _| {
        folder.rename("a.log", "a.log-20260101");
        job.expect(10);
        job.stop();
        folder.write("a.log-20260102", log(10..20));
        folder.write("a.log", log(20..30));
        job.expect(30);
    });
}

#[test]
fn a_writer_that_rotates_while_the_job_reads_loses_no_row() {
    for pattern in ["a.log", "a.log*"] {
        let folder = Folder::new();
        folder.write("a.log", log(0..1));
        let mut job = following(&folder, pattern);
        job.expect(1);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                for value in 1..4000 {
                    if value % 200 == 0 {
                        folder.rename("a.log", &format!("a.log-{}", 20_260_100 + value / 200));
                        folder.write("a.log", HEADER);
                    }
                    row(value)
                        .split_inclusive(',')
                        .for_each(|cell| folder.append("a.log", cell));
                    if value % 20 == 0 {
                        std::thread::sleep(std::time::Duration::from_millis(1));
                    }
                }
            });
            job.expect(4000);
        });
    }
}

#[test]
fn a_generation_between_two_scans_is_found_after_a_spell_with_no_log() {
    in_every_setting(|folder, job, _| {
        folder.rename("a.log", "a.log-20260101");
        job.expect(10);
        folder.write("a.log-20260102", log(10..20));
        folder.write("a.log", log(20..30));
        job.expect(30);
    });
}
