//! Lines that are read by a template against the same lines read by the general path, which a chunk
//! of one line always takes.

use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
    test_runner::{Config, RngSeed},
};

use crate::support::{Log, Outcome, at, options, table};

/// Flags, and forms of lines in which `@` is a time, `~` a Unix time, `$` a key and `?` a number.
const LOGS: &[(&str, &[&str])] = &[
    ("", &[r#"{"time":"@","channel":"$","value":?}"#]),
    (
        "--time time --key site,id --missing -9",
        &[
            r#"{ "site": "$", "t": ?, "id": 7, "air": {"rh": ?, "ok": true}, "time": "@" }"#,
            r#"{"time": ~, "id": "$", "note": "$", "t": "?", "v": [?, null, ?]},"#,
        ],
    ),
    (
        "--time time --key id --values t,ok",
        &[r#"{"id":"$","a name that is longer than any window":?,"t":?,"ok":false,"time":"@"}"#],
    ),
    (
        "",
        &[
            r#"{"ts":~,"device":"$","parts":[{"name":"$","x":?},{"id":3,"x":?}]}"#,
            r#"{"t":~,"device":"$","x":?}"#,
            r#"{"ts":~,"device":"$","t":?}"#,
        ],
    ),
    ("--rate 10 --key id", &[r#"{"id":"$","x":?}"#]),
    ("", &["m,channel=$ value=? ~000000000"]),
    (
        "",
        &[
            r#"cpu,host=$,core=$ user=?,count=12i,up=true,note="$" ~000"#,
            "disk,host=$ free=?,ok=t ~000",
        ],
    ),
    (
        "--key host --values x,up,level",
        &[
            r"m,cell=$,host=$,level=? x=?,y=?,up=false ~",
            r"n,host=a\ $ x=? ~",
        ],
    ),
    (
        "--format key-value",
        &[r#"ts=@ level=info sensor=$ t=? rh=?% msg="$ is up""#],
    ),
    (
        "--format key-value",
        &["@ INFO [$] t=? p=?hPa", "@ WARN $ pump 2 rate=?, load=?"],
    ),
    (
        "--format key-value",
        &["[@] Air temp: ? °C, Humidity: ?%", "~ $ flow: ? l/s"],
    ),
    ("--format key-value", &[r#"@ $ {"t": ?, "mode": "$"}"#]),
];

const SCRAPS: &[&str] = &[
    "",
    " ",
    "\t",
    "\r",
    "\n",
    "\r\n",
    "\0",
    "\"",
    "'",
    "\\",
    "\\\\",
    "\\\"",
    "\\u0061",
    ",",
    ":",
    "=",
    "{",
    "}",
    "[",
    "]",
    "#",
    "/",
    ".",
    "-",
    "+",
    "0",
    "9",
    "13",
    "e",
    "e5",
    "i",
    "null",
    "NaN",
    "true",
    "é",
    "\u{feff}",
    " PM",
    " CET",
    " info",
    " x=1",
    ",x=1",
    ",5",
    " 12:30",
    "\",\"x\":\"1",
    "123456789012345678901234567890123",
];

#[derive(Clone, Debug)]
struct Row {
    form: Index,
    keys: Vec<&'static str>,
    numbers: Vec<String>,
    /// Where to cut out how many bytes, and what to put there.
    change: Option<(Index, usize, &'static str)>,
}

fn row() -> impl Strategy<Value = Row> {
    let key = select(vec![
        "a",
        "a",
        "b",
        "B",
        "pump-with-a-rather-long-name",
        "12",
    ]);
    let number = prop_oneof![
        6 => (-9999..9999, 0_usize..4).prop_map(|(digits, places)| format!("{:.places$}", f64::from(digits) / 100.0)),
        1 => any::<f64>().prop_map(|value| format!("{value:?}")),
        1 => select(vec!["-9", "-0", "null", "1234567.891", "1767225600", "26011E23"]).prop_map(String::from),
    ];
    let change = proptest::option::weighted(0.4, (any::<Index>(), 0_usize..3, select(SCRAPS)));
    (any::<Index>(), vec(key, 3), vec(number, 4), change).prop_map(
        |(form, keys, numbers, change)| Row {
            form,
            keys,
            numbers,
            change,
        },
    )
}

fn line(form: &str, second: i64, keys: &[&str], numbers: &[String]) -> Vec<u8> {
    let (mut keys, mut numbers) = (keys.iter().cycle(), numbers.iter().cycle());
    let fill = |letter| match letter {
        '@' => at(second),
        '~' => (1_767_225_600 + second).to_string(),
        '$' => keys.next().unwrap().to_string(),
        '?' => numbers.next().unwrap().clone(),
        _ => String::from(letter),
    };
    form.chars().map(fill).collect::<String>().into_bytes()
}

/// The sound lines that detection sees.
fn head(forms: &[&str], end: &str) -> Vec<u8> {
    let mut text = Vec::new();
    for row in 0..40 {
        let (key, number) = (
            ["a", "b"][row / forms.len() % 2],
            format!("{}.5", row * 7 % 11),
        );
        text.extend(line(
            forms[row % forms.len()],
            row as i64 / 2,
            &[key],
            &[number],
        ));
        text.extend(end.bytes());
    }
    text
}

proptest! {
    #![proptest_config(Config {
        cases: 360,
        rng_seed: RngSeed::Fixed(15),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    })]

    #[test]
    fn a_template_reads_a_line_as_the_general_path_does(
        (flags, forms) in select(LOGS),
        end in select(vec!["\n", "\n", "\r\n", "\r"]),
        rows in vec(row(), 0..200),
    ) {
        let mut body = Vec::new();
        for (second, row) in (60..).zip(&rows) {
            let mut line = line(forms[row.form.index(forms.len())], second / 3, &row.keys, &row.numbers);
            if let Some((place, cut, scrap)) = &row.change {
                let at = place.index(line.len() + 1);
                line.splice(at..line.len().min(at + cut), scrap.bytes());
            }
            // A changed line comes again, so that its own template is used too.
            body.extend([&line, end.as_bytes()].concat().repeat(if second % 4 == 0 { 3 } else { 1 }));
        }
        let outcomes = [1 << 20, 1].map(|chunk_bytes| {
            let (log, mut outcome) = (Log::new(head(forms, end)), Outcome::default());
            let mut reader = log.open(&options(flags), true, None);
            outcome.drain(&mut reader, chunk_bytes).unwrap();
            assert!(outcome.samples.len() >= 40 && outcome.rejected.is_empty(), "{outcome:?}");
            log.append(&body);
            outcome.drain(&mut reader, chunk_bytes).unwrap();
            outcome
        });
        let [quick, general] = &outcomes;
        for (quick, general) in quick.samples.iter().zip(&general.samples) {
            prop_assert_eq!((quick, quick.value.to_bits()), (general, general.value.to_bits()));
        }
        prop_assert!(quick == general);
    }
}

#[test]
fn keys_keep_their_channels_when_a_parser_forgets_its_names() {
    // Steady keys alternate with more passing ones than a parser keeps.
    let key = |row: i64| {
        if row % 3 == 0 && row > 3000 {
            row
        } else {
            row % 7
        }
    };
    let line = |row| {
        format!(
            r#"{{"t":{},"k":"k{}","value":{row}}}"#,
            1_767_225_600 + row,
            key(row)
        )
    };
    let log = Log::new(table("", 420_000, line));
    let outcome = log.read(&options("--time t --key k"), 1 << 18).unwrap();
    assert_eq!(outcome.samples.len(), 420_000);
    for (row, sample) in (0..).zip(outcome.samples) {
        assert_eq!(
            (sample.channel, sample.value),
            (format!("k{}", key(row)), row as f64)
        );
    }
}
