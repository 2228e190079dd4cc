//! Sources that are put in time order first.

use onsflow_connectors::source::{Feed, Location, Source, needs_sort};

use crate::logs::{Folder, HEADER, Job, counting, log, row, rows};

/// The values below 600 over two files, each with a broken row and a missing value in every 50.
fn shuffled() -> (Folder, Job) {
    let folder = Folder::new();
    let mut values: Vec<_> = (0..600).collect();
    fastrand::Rng::with_seed(5).shuffle(&mut values);
    for (name, values) in ["1.csv", "2.csv"].into_iter().zip(values.chunks(300)) {
        let blocks = values
            .chunks(50)
            .map(|block| block.iter().copied().map(row).collect::<String>());
        let body: String = blocks
            .map(|block| block + "never,a,1\n1767225600,a,\n")
            .collect();
        folder.write(name, format!("{HEADER}{body}"));
    }
    let job = Job::new(Source {
        sort: true,
        ..folder.source("*.csv")
    });
    (folder, job)
}

#[test]
fn stopped_anywhere_it_gives_every_row_and_count_once() {
    for seed in 0..8 {
        let (mut rng, (_folder, mut job)) = (fastrand::Rng::with_seed(seed), shuffled());
        for _ in 0..12 {
            job.chunk_bytes = rng.usize(100..2000);
            (0..rng.u8(..25)).for_each(|_| _ = job.step());
            job.stop();
        }
        assert_eq!(job.run(), counting(0..600));
        assert_eq!((job.rows, job.missing, job.rejected.len()), (624, 12, 12));
    }
}

#[test]
fn a_finished_sort_reads_only_new_rows() {
    let (folder, mut job) = shuffled();
    job.run();
    folder.remove("1.csv");
    folder.append("2.csv", &rows(650..700));
    folder.write("3.csv", log(600..650));
    assert_eq!(job.run(), counting(0..700));
    assert_eq!(job.rows, 724);
}

#[test]
fn rows_added_to_an_interrupted_sort_are_not_skipped() {
    let (folder, mut job) = shuffled();
    job.step_until(|job| job.values.len() > 100);
    job.stop();
    let cut = job.values.len();
    folder.append("1.csv", "1767225600,late,-1\n");
    job.step_until(|job| job.values.len() > cut);
    job.stop();
    job.run();
    assert_eq!(job.values.remove(cut), -1.0);
    assert_eq!(job.values, counting(0..600));
}

#[test]
fn equal_times_keep_the_order_of_the_list() {
    let folder = Folder::new();
    folder.write(
        "z.csv",
        format!("{HEADER}1767225601,a,2\n1767225600,a,0\n1767225601,a,3\n"),
    );
    folder.write("a.csv", format!("{HEADER}1767225601,a,4\n1767225600,a,1\n"));
    let location = Location::List(vec![folder.path("z.csv"), folder.path("a.csv")]);
    assert_eq!(
        Job::new(Source {
            location,
            sort: true,
            ..folder.source("")
        })
        .run(),
        counting(0..5)
    );
}

#[test]
fn only_a_channel_that_goes_back_needs_sorting() {
    let folder = Folder::new();
    folder.write("1.csv", log(0..100) + &row(99));
    folder.write("2.csv", log(0..100).replace(",a,", ",b,"));
    folder.write("3.csv", log(98..200));
    assert!(!needs_sort(&[folder.source("[12].csv")]).unwrap());
    assert!(needs_sort(&[folder.source("1.csv"), folder.source("3.csv")]).unwrap());
}

#[test]
fn a_live_source_cannot_be_sorted() {
    let source = Source {
        sort: true,
        follow: true,
        ..Folder::new().source("a.csv")
    };
    assert_eq!(
        Feed::open(vec![source], None, false, Vec::new())
            .err()
            .unwrap()
            .setting(),
        Some("sort")
    );
}
