//! Seeded properties: the parsers against references, and against themselves under other cuts.

use proptest::{
    collection::{btree_map, vec},
    prelude::*,
    sample::select,
    test_runner::{Config, RngSeed},
};
use serde_json::Value;

use crate::support::{Log, SECOND, at, options, read, stamp, table};

const EXPLICIT: &str = "--time time --key sensor --values a,b --delimiter , --decimal .";

fn quoted(cell: &str) -> String {
    format!("\"{}\"", cell.replace('"', "\"\""))
}

/// Scraps of which both good and broken rows are made.
fn scraps() -> impl Strategy<Value = String> {
    let scrap = select(vec![
        "2026-01-01T00:00:07Z,",
        "2026-01-01T00:00:07Z,k,1.5,-2\n",
        "2026-01-01T00:00:07.5Z,a-much-longer-key,",
        "k,",
        " k ,",
        ",",
        "\n",
        "\r",
        "\r\n",
        "\"",
        "\"\"",
        "\"k\",",
        "1",
        "12345678",
        ".",
        "-",
        "e3",
        "NA",
        " ",
        "\t",
        "#",
        "é",
        "\0",
        "time,sensor,a,b\n",
    ]);
    vec(scrap, 0..120).prop_map(|scraps| scraps.concat())
}

fn json() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<i32>().prop_map(Value::from),
        proptest::num::f64::NORMAL.prop_map(Value::from),
        "x[\"\\\\{}\\],\n\u{1}é😀]{0,4}".prop_map(Value::from),
    ];
    leaf.prop_recursive(3, 16, 4, |inner| {
        prop_oneof![
            vec(inner.clone(), 0..4).prop_map(Value::from),
            btree_map("[xyz\"\\\\é😀]{1,3}", inner, 0..4).prop_map(Value::from_iter),
        ]
    })
}

fn flatten(path: String, value: &Value, numbers: &mut Vec<(String, f64)>) {
    match value {
        Value::Number(number) => numbers.push((path, number.as_f64().unwrap())),
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(index, item)| flatten(format!("{path}.{index}"), item, numbers)),
        Value::Object(members) => members
            .iter()
            .for_each(|(name, item)| flatten(format!("{path}.{name}"), item, numbers)),
        _ => {}
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn a_table_reads_back_as_it_was_written(
        rows in vec(("[a-c][a-c ,\"\n]{0,20}[a-c]", any::<f64>(), -99_999_999_i64..99_999_999, 0_usize..9), 1..30),
        end in select(vec!["\n", "\r\n", "\r"]),
    ) {
        let short = |digits: i64, places: usize| format!("{:.places$}", digits as f64 / 10_f64.powi(places as i32));
        let (mut text, mut wanted) = (format!("time,sensor,a,b{end}"), Vec::new());
        for (second, (key, any, digits, places)) in (0..).zip(&rows) {
            let cell = if key.contains([',', '"', '\n']) { quoted(key) } else { key.clone() };
            text += &format!("{},{cell},{any:?},{}{end}", at(second / 3), short(*digits, *places));
            wanted.push((format!("{key}/a"), any.to_bits()));
            wanted.push((format!("{key}/b"), short(*digits, *places).parse::<f64>()?.to_bits()));
        }
        let found: Vec<_> = read(text, EXPLICIT).samples.into_iter().map(|sample| (sample.channel, sample.value.to_bits())).collect();
        prop_assert_eq!(found, wanted);
    }

    /// A chunk of one record never takes the fast path, so this also holds that against the general one.
    #[test]
    fn cuts_change_nothing_and_every_reading_is_counted(body in scraps(), chunk_bytes in 1_usize..200) {
        let log = Log::new(table("time,sensor,a,b", 3, |row| format!("{},k,1.5,2.5", at(row))) + &body);
        let options = options(EXPLICIT);
        let whole = log.read(&options, 1 << 20);
        prop_assert_eq!(&whole, &log.read(&options, chunk_bytes));
        prop_assert_eq!(&whole, &log.read_with_restarts(&options, 1));
        if let Ok(whole) = whole {
            let lost: u64 = whole.rejected.iter().map(|row| u64::from(row.readings)).sum();
            prop_assert_eq!(whole.samples.len() as u64 + whole.missing + lost, whole.rows * 2);
        }
    }

    #[test]
    fn detection_does_not_depend_on_cuts(text in scraps(), chunk_bytes in 1_usize..200) {
        let log = Log::new(text);
        prop_assert_eq!(log.read(&options(""), 1 << 20), log.read_with_restarts(&options(""), chunk_bytes));
    }

    #[test]
    fn times_agree_with_jiff(
        start in -9_000_000_000_i64..9_000_000_000,
        steps in vec(0_i64..40_000 * SECOND, 1..10),
        minutes in -720_i32..840,
        pattern in select(vec!["%Y-%m-%dT%H:%M:%S%.f%:z", "%d/%m/%Y %I:%M:%S%.f %p %z", "%a %-d %B %Y %H:%M:%S%.f %:z"]),
    ) {
        let zone = jiff::tz::Offset::from_seconds(minutes * 60)?.to_time_zone();
        let times: Vec<_> = steps.iter().map(|step| start * SECOND + step).collect();
        let row = |row: i64| {
            let instant: jiff::Timestamp = stamp(times[row as usize]).parse().unwrap();
            let shown = zone.to_datetime(instant).strftime(&pattern[..pattern.rfind('%').unwrap()]).to_string();
            format!("{shown}{}{:02}:{:02};1", if minutes < 0 { '-' } else { '+' }, minutes.abs() / 60, minutes.abs() % 60)
        };
        prop_assert_eq!(read(table("time;x", times.len() as i64, row), "--date-order dmy").times(), times);
    }

    #[test]
    fn json_agrees_with_serde_json(value in json(), escaped in any::<bool>()) {
        let mut line = format!("{{\"time\":1767225600,\"v\":{value}}}");
        if escaped {
            line = line.replace('é', "\\u00e9").replace('😀', "\\ud83d\\uDE00");
        }
        let mut wanted = Vec::new();
        flatten("v".to_owned(), &value, &mut wanted);
        let outcome = read(line, "--time time --key=");
        prop_assert_eq!(outcome.rejected, []);
        prop_assert_eq!(outcome.samples.into_iter().map(|sample| (sample.channel, sample.value)).collect::<Vec<_>>(), wanted);
    }

    #[test]
    fn line_protocol_reads_back_as_it_was_written(
        words in vec("[a-c][a-c ,=\"\\\\]{0,5}[a-c]", 5),
        value in proptest::num::f64::NORMAL,
    ) {
        let escape = |word: &str, special: &[char]| word.chars().flat_map(|c| special.contains(&c).then_some('\\').into_iter().chain([c])).collect::<String>();
        let measurement = escape(&words[0], &[' ', ',']);
        let [tag, tag_value, field] = [1, 2, 3].map(|index| escape(&words[index], &[' ', ',', '=']));
        let note = escape(&words[4], &['"', '\\']);
        let line = format!("{measurement},{tag}={tag_value} x{field}={value:?},note=\"{note}\" 1767225600\n");
        prop_assert_eq!(read(line, "").readings(), format!("{}/{}={}/x{}={value}", words[0], words[1], words[2], words[3]));
    }
}
