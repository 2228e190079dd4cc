//! The HTTP sink against receivers that misbehave.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::time::{Duration, Instant};

use onsflow_connectors::sink::{
    Cell, Delivery, Endpoint, Error, Kind, Resume, Sink, Table, Target,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use serde_json::{Value, json};

use crate::broker::certify;
use crate::logs::{PATIENCE, counting};
use crate::receiver::{HANG, OK, Receiver};
use crate::sinks::{table, write};

fn delivery(receiver: &Receiver, mut settings: Value) -> Delivery {
    let keys = settings.as_object_mut().unwrap();
    keys.entry("url")
        .or_insert((receiver.url() + "/secret?key=1").into());
    Delivery {
        endpoint: serde_json::from_value::<Endpoint>(settings).unwrap(),
        stopping: None,
        warn: |_| {},
    }
}

fn open(delivery: Delivery, table: Table, resume: Resume) -> Result<Arc<Sink>, Error> {
    let format = delivery.endpoint.format();
    Sink::open(Target::Http(delivery), format, table, resume).map(Arc::new)
}

/// Posts the values below `count`, and waits until they are taken.
fn post(receiver: &Receiver, settings: Value, count: u32) -> Result<Arc<Sink>, Error> {
    let sink = open(delivery(receiver, settings), table(), Resume::No)?;
    write(&sink, "a", &counting(0..count))?;
    sink.finish().map(|()| sink)
}

fn refusal(receiver: &Receiver, settings: Value) -> String {
    post(receiver, settings, 1).err().unwrap().to_string()
}

fn values(receiver: &Receiver) -> Vec<f64> {
    let items = receiver.items();
    items
        .iter()
        .map(|row| row["value"].as_f64().unwrap())
        .collect()
}

fn wait_until(holds: impl Fn() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE);
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn a_webhook_gets_rows_as_json_with_credentials_from_the_environment() {
    // Cargo sets these for a test, which cannot safely set any itself.
    let name = "CARGO_PKG_NAME";
    for (settings, expected) in [
        (json!({}), None),
        (
            json!({"token_env": name}),
            Some("Bearer onsflow-connectors"),
        ),
        (
            json!({"username_env": name, "password_env": name}),
            Some("Basic b25zZmxvdy1jb25uZWN0b3JzOm9uc2Zsb3ctY29ubmVjdG9ycw=="),
        ),
    ] {
        let receiver = Receiver::new(|_, _| OK);
        post(&receiver, settings, 1).unwrap();
        let request = &receiver.requests()[0];
        assert_eq!(request.target, "/secret?key=1");
        assert_eq!(request.headers["content-type"], "application/json");
        assert_eq!(
            request.headers.get("authorization").map(String::as_str),
            expected
        );
        let row =
            json!({"time": "1970-01-01T00:00:00Z", "channel": "a", "value": 0.0, "score": null});
        assert_eq!(receiver.items(), [row]);
    }
    let error = refusal(
        &Receiver::new(|_, _| OK),
        json!({"token_env": "ONSFLOW_TEST_UNSET"}),
    );
    assert!(error.contains("ONSFLOW_TEST_UNSET"), "{error}");
}

#[test]
fn rows_outlast_errors_and_time_outs_and_come_in_order() {
    let script = [
        "503 Unavailable",
        OK,
        HANG,
        "404 Not Found",
        OK,
        "500 Error",
    ];
    let receiver = Receiver::new(move |count, _| script.get(count).unwrap_or(&OK));
    let sink = post(&receiver, json!({"request_timeout_seconds": 2}), 30_000).unwrap();
    assert!(values(&receiver) == counting(0..30_000));
    let health = sink.health().unwrap();
    assert_eq!((health.is_up(), health.failures()), (true, 4));
}

#[test]
fn a_receiver_is_left_alone_for_as_long_as_it_asks() {
    let receiver = Receiver::new(|count, _| {
        if count == 0 {
            "429 Too Many\r\nRetry-After: 2"
        } else {
            OK
        }
    });
    post(&receiver, json!({"timeout_seconds": 1}), 3).unwrap();
    let requests = receiver.requests();
    assert!(requests[1].at - requests[0].at >= Duration::from_secs(2));
    assert_eq!(values(&receiver), counting(0..3));
}

#[test]
fn a_request_that_is_too_large_is_split() {
    let receiver = Receiver::new(|_, body| {
        if body.len() > 500 {
            "413 Too Large"
        } else {
            OK
        }
    });
    post(&receiver, json!({}), 100).unwrap();
    assert_eq!(values(&receiver), counting(0..100));
}

#[test]
fn what_cannot_succeed_fails_at_once_and_keeps_the_url_secret() {
    let moved = "302 Found\r\nLocation: /elsewhere";
    for status in [
        "400 Bad Request",
        "401 Unauthorized",
        "404 Not Found",
        "413 Too Large",
        moved,
    ] {
        let receiver = Receiver::new(move |_, _| status);
        let error = refusal(&receiver, json!({}));
        assert!(
            error.contains(&status[..3]) && error.contains("reason"),
            "{error}"
        );
        assert!(!error.contains("secret"), "{error}");
        assert_eq!(receiver.requests().len(), 1);
    }
}

#[test]
fn a_dead_receiver_holds_a_live_job_up_and_loses_nothing() {
    const ROWS: u32 = 300_000;
    static ALIVE: AtomicBool = AtomicBool::new(false);
    let receiver = Receiver::new(|_, _| {
        if ALIVE.load(SeqCst) {
            OK
        } else {
            "503 Unavailable"
        }
    });
    let live = Delivery {
        stopping: Some(Arc::default()),
        ..delivery(&receiver, json!({}))
    };
    let (sink, written) = (
        open(live, table(), Resume::Fresh).unwrap(),
        AtomicU32::new(0),
    );
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for start in (0..ROWS).step_by(1_000) {
                write(&sink, "a", &counting(start..start + 1_000)).unwrap();
                written.fetch_add(1_000, SeqCst);
            }
        });
        // The outbox holds some 110,000 of these rows.
        wait_until(|| written.load(SeqCst) >= 100_000);
        std::thread::sleep(Duration::from_millis(500));
        let held_at = written.load(SeqCst);
        ALIVE.store(true, SeqCst);
        assert!(held_at < 130_000, "{held_at}");
    });
    sink.savepoint().and_then(|_| sink.sync()).unwrap();
    assert!(values(&receiver) == counting(0..ROWS));
}

#[test]
fn no_checkpoint_of_a_finite_job_completes_while_rows_are_undelivered() {
    let receiver = Receiver::new(|_, _| "503 Unavailable");
    let settings = json!({"timeout_seconds": 1});
    let sink = open(delivery(&receiver, settings), table(), Resume::Fresh).unwrap();
    write(&sink, "a", &[1.0]).unwrap();
    sink.savepoint().unwrap();
    let error = sink.sync().unwrap_err().to_string();
    assert!(
        error.contains("has taken nothing") && error.contains("503"),
        "{error}"
    );
}

#[test]
fn an_incident_keeps_its_labels_over_updates_and_a_restart_until_it_is_cleared() {
    let incidents = || Table {
        name: "incidents".into(),
        columns: vec![
            ("time", Kind::Time),
            ("incident", Kind::Tag),
            ("state", Kind::Text),
            ("kind", Kind::Tag),
            ("channels", Kind::Integer),
            ("summary", Kind::Text),
        ],
    };
    let run = |resume, rows: &[(i64, &str, &str, u64)]| {
        let receiver = Receiver::new(|_, _| OK);
        let url = receiver.url() + "/prefix/";
        let settings = json!({"url": url, "api": "alertmanager", "labels": {"site": "north"}});
        let sink = open(delivery(&receiver, settings), incidents(), resume).unwrap();
        for &(time, state, kind, channels) in rows {
            let [id, state, kind, summary] = ["7", state, kind, "a \"b\""].map(Cell::Text);
            let cells = [
                Cell::Time(time),
                id,
                state,
                kind,
                Cell::Integer(channels),
                summary,
            ];
            sink.encoder().row(&cells).unwrap();
        }
        sink.finish().unwrap();
        wait_until(|| !receiver.items().is_empty());
        assert_eq!(receiver.requests()[0].target, "/prefix/api/v2/alerts");
        let saved = sink.savepoint().and_then(|_| sink.sync()).unwrap();
        let saved = serde_json::to_string(&saved).unwrap();
        (receiver.items().pop().unwrap(), saved)
    };
    let resume = |saved: &str| Resume::At(serde_json::from_str(saved).unwrap());

    let (raised, saved) = run(
        Resume::Fresh,
        &[(0, "raised", "silent", 1), (5, "raised", "mixed", 9)],
    );
    let expected = json!({
        "labels": {"alertname": "onsflow_silent", "incident": "7", "kind": "silent", "site": "north", "stream": "incidents"},
        "annotations": {"channels": "9", "summary": "a \"b\""},
        "startsAt": "1970-01-01T00:00:00Z",
    });
    assert_eq!(raised, expected);
    assert_eq!(run(resume(&saved), &[]).0, expected);
    let (cleared, saved) = run(resume(&saved), &[(i64::MAX, "cleared", "mixed", 9)]);
    assert_eq!(cleared["labels"], expected["labels"]);
    let end: jiff::Timestamp = cleared["endsAt"].as_str().unwrap().parse().unwrap();
    assert!(
        end <= jiff::Timestamp::now() && !saved.contains("silent"),
        "{end} {saved}"
    );
}

#[test]
#[ignore = "needs openssl"]
#[allow(deprecated, reason = "the only provider that is built")]
fn certificates_are_checked_at_both_ends() {
    let folder = tempfile::tempdir().unwrap();
    certify(folder.path());
    let path = |name: &str| folder.path().join(name);
    let certificate = |name| CertificateDer::from_pem_file(path(name)).unwrap();
    let mut roots = rustls::RootCertStore::empty();
    roots.add(certificate("ca.pem")).unwrap();
    let verifier = rustls::server::WebPkiClientVerifier::builder(roots.into());
    let key = PrivateKeyDer::from_pem_file(path("broker.key")).unwrap();
    let config = rustls::ServerConfig::builder()
        .with_client_cert_verifier(verifier.build().unwrap())
        .with_single_cert(vec![certificate("broker.pem")], key);
    let config = Arc::new(config.unwrap());
    let receiver = Receiver::over(
        move |stream| {
            rustls::StreamOwned::new(
                rustls::ServerConnection::new(Arc::clone(&config)).unwrap(),
                stream,
            )
        },
        |_, _| OK,
    );
    let settings = |authority, key| {
        json!({
            "url": receiver.url().replace("http", "https"),
            "ca_file": path(authority),
            "cert_file": path("client.pem"),
            "key_file": path(key),
        })
    };
    for (authority, key, cause) in [
        ("stranger.pem", "client.key", "certificate"),
        ("ca.pem", "stranger.key", "stranger.key"),
    ] {
        let error = refusal(&receiver, settings(authority, key));
        assert!(
            error.contains(cause) && !error.contains("taken nothing"),
            "{error}"
        );
    }
    post(&receiver, settings("ca.pem", "client.key"), 3).unwrap();
    assert_eq!(values(&receiver), counting(0..3));
}
