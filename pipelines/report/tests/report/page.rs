use std::time::Duration;

use onsflow_report::{Figures, Question, page};
use serde_json::{Value, json};
use smol_str::format_smolstr;

use crate::fleet::{Fleet, START};

fn html(fleet: Fleet) -> String {
    let figures = Figures {
        title: "</script><b>.csv".into(),
        ..Figures::default()
    };
    page(&figures, vec![fleet.answer(Question::Page)])
}

fn data_of(html: &str) -> Value {
    let (_, data) = html.split_once(r#"id="data">"#).unwrap();
    serde_json::from_str(data.split_once('<').unwrap().0).unwrap()
}

fn row_and_plot<'a>(data: &'a Value, name: &str) -> (&'a Value, &'a Value) {
    let rows = data["rows"].as_array().unwrap();
    let place = rows.iter().position(|row| row[0] == name).expect("a row");
    let mut plots = data["plots"].as_array().unwrap().iter();
    (
        &rows[place],
        &plots.find(|plot| plot[0] == place).expect("a plot")[1],
    )
}

#[test]
fn no_name_can_end_the_data() {
    let name = "</script><!-- \u{2028}\"\\";
    let data = data_of(&html(Fleet::new(90, 1, |_, time, value| {
        Some((name.into(), time, value))
    })));
    assert_eq!(data["figures"]["title"], "</script><b>.csv");
    assert_eq!(data["aggregates"][0]["name"], "<!--");
    assert_eq!(data["aggregates"][0]["groups"][0]["name"], "</script>");
    let (row, plot) = row_and_plot(&data, name);
    assert_eq!((&row[1], &plot["samples"]), (&json!(90), &json!(90)));
}

#[test]
fn an_empty_input_gives_a_page() {
    let data = data_of(&html(Fleet::default()));
    assert_eq!((&data["rows"], &data["span"]), (&json!([]), &Value::Null));
}

#[test]
fn a_channel_that_turns_bad_late_has_a_plot_even_if_it_had_no_trace() {
    // The budget is 128 traces. The channels from 140 on join once those are taken.
    let mut fleet = Fleet::new(1000, 150, |channel, time, noise| {
        let value = match (channel, time - START) {
            (140.., ..5) | (149, 700..) => return None,
            (3 | 148, 990) => 1e4,
            _ => noise,
        };
        Some((format_smolstr!("c{channel}"), time, value))
    });
    fleet.peers = 1024;
    let data = data_of(&html(fleet));
    assert_eq!(data["counts"]["channels"], 150);
    let (_, sketched) = row_and_plot(&data, "c3");
    assert_eq!(sketched["samples"], 1000);
    for name in ["c3", "c148"] {
        let incidents = row_and_plot(&data, name).1["incidents"].as_array().unwrap();
        assert!(
            incidents.iter().any(|incident| incident[3] == 10_000),
            "{name}"
        );
    }
    assert_eq!(row_and_plot(&data, "c148").1["samples"], 10);
    let (silent, plot) = row_and_plot(&data, "c149");
    assert_eq!((&silent[5], &plot["samples"]), (&json!(4), &json!(1)));
}

#[test]
fn dropped_channels_free_their_traces_and_stay_listed_if_they_alerted() {
    // 400 brief channels come and go, against a budget of 256 traces.
    let mut fleet = Fleet::new(1300, 3, |channel, time, noise| {
        match (channel, time - START) {
            (0, ..800) => Some((
                "died".into(),
                time,
                if time == START + 790 { 1e4 } else { noise },
            )),
            (1, second @ ..1200) if second % 3 == 0 => {
                Some((format_smolstr!("brief{second}"), time, noise))
            }
            (1, 1200..) => Some(("newcomer".into(), time, noise)),
            (2, _) => Some(("steady".into(), time, noise)),
            _ => None,
        }
    });
    (fleet.peers, fleet.ttl) = (512, Some(Duration::from_secs(30)));
    let data = data_of(&html(fleet));
    assert_eq!(data["counts"]["channels"], 3);
    assert_eq!(row_and_plot(&data, "newcomer").1["samples"], 100);
    let (row, plot) = row_and_plot(&data, "died");
    assert_eq!((&row[5], &plot["samples"]), (&json!(32), &json!(800)));
}

#[test]
fn one_wrong_clock_leaves_the_span_and_the_aggregate_alone() {
    let data = data_of(&html(Fleet::new(600, 5, |channel, time, value| {
        let time = if channel == 0 { time - START } else { time };
        Some((format_smolstr!("c{channel}"), time, value))
    })));
    assert_eq!(
        data["span"],
        json!([START as f64 * 1e3, (START + 599) as f64 * 1e3])
    );
    let starts = &data["aggregates"][0]["groups"][0]["start"]["steps"];
    assert_eq!(starts.as_array().unwrap().len(), 10 + 11);
}

#[test]
fn long_names_cannot_take_the_page_past_ten_megabytes() {
    let html = html(Fleet::new(2, 3000, |channel, time, value| {
        Some((
            format_smolstr!("{channel}{}", "<é".repeat(2000)),
            time,
            value,
        ))
    }));
    assert!(html.len() < 10_000_000);
    let data = data_of(&html);
    assert_eq!(data["counts"]["channels"], 3000);
    assert!((1000..3000).contains(&data["rows"].as_array().unwrap().len()));
}

/// Undoes the packing of a column.
fn numbers(column: &Value) -> Vec<f64> {
    let [mut sum, unit, exponent] =
        ["base", "unit", "exponent"].map(|it| column[it].as_f64().unwrap());
    let next = |step: &Value| {
        sum += unit * step.as_f64().unwrap();
        sum * 10_f64.powf(exponent)
    };
    column["steps"]
        .as_array()
        .unwrap()
        .iter()
        .map(next)
        .collect()
}

#[test]
fn a_daily_channel_is_forecast_through_its_cycle_unless_the_page_is_live() {
    let wave = |second: f64| 20.0 + 5.0 * (std::f64::consts::TAU * second / 86_400.0).sin();
    let fleet = || {
        Fleet::new(21 * 288, 1, |_, turn, noise| {
            let time = START + (turn - START) * 300;
            Some((
                "daily".into(),
                time,
                wave(time as f64) + 0.2 * (noise - 0.5),
            ))
        })
    };
    let data = data_of(&html(fleet()));
    let outlook = &row_and_plot(&data, "daily").1["outlook"];
    assert_eq!(outlook["cycles"][0], 86_400_000);
    // Every other step of the next 288.
    let (times, forecast) = (numbers(&outlook["time"]), numbers(&outlook["forecast"]));
    let end = START + (22 * 288 - 1) * 300;
    assert_eq!((times.len(), (times[143] / 1e3).round() as i64), (144, end));
    for (time, value) in times.iter().zip(forecast) {
        assert!((value - wave(time / 1e3)).abs() < 0.3, "{value} at {time}");
    }
    let day = numbers(&outlook["day"]);
    assert!((day[day.len() / 4] - 25.0).abs() < 0.3, "{day:?}");

    let live = data_of(&page(
        &Figures::default(),
        vec![fleet().answer(Question::Overview)],
    ));
    assert!(row_and_plot(&live, "daily").1["outlook"].is_null());
}
