use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use onsflow_report::{Answer, Figures, Job, Question, Server};
use serde_json::Value;

use crate::fleet::Fleet;

const NAME: &str = "hall 1/温度 +&%";
const ENCODED: &str = "hall%201/%E6%B8%A9%E5%BA%A6+%2B%26%25";

#[derive(Default)]
struct OneChannel {
    stuck: bool,
    tallies: AtomicUsize,
}

impl Job for OneChannel {
    fn ask(&self, question: Question) -> Option<Vec<Answer>> {
        let fleet = Fleet::new(100, 1, |_, time, noise| {
            Some((NAME.into(), time, 20.0 + noise))
        });
        (!self.stuck).then(|| vec![Answer::default(), fleet.answer(question)])
    }

    fn figures(&self) -> Option<Figures> {
        self.tallies.fetch_add(1, Ordering::Relaxed);
        (!self.stuck).then(|| Figures {
            predicted: 100,
            rejected: 3,
            horizon: timely_ons::Horizon::default(),
            ..Figures::default()
        })
    }
}

fn serve(job: Arc<OneChannel>) -> SocketAddr {
    let server = Server::bind(&"0".parse().unwrap()).unwrap();
    let address = server.local_addr();
    assert!(address.ip().is_loopback());
    server.serve(job);
    address
}

fn send(address: SocketAddr, request: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head[9..12].parse().unwrap(), body.to_owned())
}

fn get(address: SocketAddr, target: &str) -> (u16, String) {
    send(
        address,
        &format!("GET {target} HTTP/1.1\r\nHost: {address}\r\n\r\n"),
    )
}

#[test]
fn a_forecast_is_found_by_any_name_and_its_horizon_is_bounded() {
    let address = serve(Arc::default());
    let forecast = |rest: &str| get(address, &format!("/forecast?channel={ENCODED}{rest}"));
    let usual: Value = serde_json::from_str(&forecast("").1).unwrap();
    assert_eq!(usual["channel"], NAME);
    assert_eq!(usual["made_at"], "2025-06-15T15:08:19Z");
    let steps = usual["steps"].as_array().unwrap();
    assert_eq!(
        (steps.len(), &steps[0]["time"]),
        (12, &"2025-06-15T15:08:20Z".into())
    );
    assert!((20.0..21.0).contains(&steps[0]["forecast"].as_f64().unwrap()));
    assert_eq!(forecast("&horizon=3").1.matches("lower").count(), 3);
    for wrong in ["0", "-1", "10001", "many", ""] {
        assert_eq!(forecast(&format!("&horizon={wrong}")).0, 400, "{wrong}");
    }
    assert_eq!(get(address, "/forecast").0, 400);
    assert_eq!(get(address, "/forecast?channel=%ff").0, 404);
}

#[test]
fn scrapers_share_one_question_to_the_job() {
    let job = Arc::<OneChannel>::default();
    let address = serve(Arc::clone(&job));
    let started = Instant::now();
    for _ in 0..50 {
        let (_, metrics) = get(address, "/metrics");
        assert!(metrics.contains("\nonsflow_rows_total{outcome=\"rejected\"} 3\n"));
        assert!(!metrics.contains("checkpoint"));
    }
    let allowed = 1 + started.elapsed().as_millis() / 500;
    assert!(job.tallies.load(Ordering::Relaxed) as u128 <= allowed);
}

#[test]
fn a_job_that_does_not_answer_is_unhealthy() {
    assert_eq!(get(serve(Arc::default()), "/healthz"), (200, "ok\n".into()));
    let stuck = serve(Arc::new(OneChannel {
        stuck: true,
        ..OneChannel::default()
    }));
    for target in [
        "/healthz",
        "/metrics",
        "/page/overview",
        "/page/channel?channel=a",
    ] {
        assert_eq!(get(stuck, target).0, 503, "{target}");
    }
}

#[test]
fn only_sound_reads_addressed_to_loopback_are_served() {
    let address = serve(Arc::default());
    let with_host =
        |host: &str| send(address, &format!("GET / HTTP/1.1\r\nhost: {host}\r\n\r\n")).0;
    assert_eq!(
        ["LocalHost:1", "[::1]:9", "127.0.0.1"].map(with_host),
        [200; 3]
    );
    assert_eq!(
        ["plant.example", "localhost.example:1", ""].map(with_host),
        [403; 3]
    );
    assert_eq!(with_host(&"a".repeat(40_000)), 431);
    assert_eq!(
        send(address, "HEAD / HTTP/1.0\r\n\r\n"),
        (200, String::new())
    );
    assert_eq!(
        send(address, "POST / HTTP/1.0\r\nContent-Length: 2\r\n\r\nno").0,
        405
    );
    assert_eq!(send(address, "\x16\x03\x01").0, 400);
    assert_eq!(get(address, "/other").0, 404);
}

#[test]
fn clients_that_stall_make_way_for_others() {
    let address = serve(Arc::default());
    let stall = |_| {
        let mut stream = TcpStream::connect(address).unwrap();
        stream.write_all(b"GET / HT").unwrap();
        stream
    };
    let stalled: Vec<TcpStream> = (0..100).map(stall).collect();
    assert_eq!(get(address, "/healthz").0, 200);
    assert!(!matches!((&stalled[0]).read(&mut [0]), Ok(1..)));
    // The newest has not been waited out: it can still finish.
    let mut newest = &stalled[99];
    newest.write_all(b"TP/1.0\r\n\r\n").unwrap();
    let mut status = [0; 12];
    newest.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 200");
}
