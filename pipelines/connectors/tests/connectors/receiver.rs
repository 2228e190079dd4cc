//! An HTTP receiver of the test's own, on a free loopback port, that answers as it is told.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde_json::Value;

#[derive(Clone, Debug)]
pub struct Request {
    pub target: String,
    /// By their names in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: String,
    pub at: Instant,
    pub accepted: bool,
}

#[derive(Clone)]
pub struct Receiver {
    pub port: u16,
    requests: Arc<Mutex<Vec<Request>>>,
}

pub const OK: &str = "200 OK";
/// In place of a status: the connection is held, and never answered.
pub const HANG: &str = "";

impl Receiver {
    /// `answer` gets the count of earlier requests and the body, and gives the status and any
    /// headers.
    pub fn new(answer: impl Fn(usize, &str) -> &'static str + Send + 'static) -> Self {
        Self::over(|stream| stream, answer)
    }

    /// The same, with `wrap` around each connection.
    pub fn over<S: Read + Write>(
        wrap: impl Fn(TcpStream) -> S + Send + 'static,
        answer: impl Fn(usize, &str) -> &'static str + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let receiver = Self {
            port: listener.local_addr().unwrap().port(),
            requests: Arc::default(),
        };
        let requests = Arc::clone(&receiver.requests);
        std::thread::spawn(move || {
            let mut held = Vec::new();
            for stream in listener.incoming() {
                let mut stream = wrap(stream.unwrap());
                let Ok(mut request) = read(&mut stream) else {
                    continue;
                };
                let mut requests = requests.lock().unwrap();
                let status = answer(requests.len(), &request.body);
                request.accepted = status == OK;
                requests.push(request);
                if status == HANG {
                    held.push(stream);
                } else {
                    let rest = "Content-Length: 6\r\nConnection: close\r\n\r\nreason";
                    _ = stream.write_all(format!("HTTP/1.1 {status}\r\n{rest}").as_bytes());
                }
            }
        });
        receiver
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }

    /// The items of the JSON arrays that it has accepted.
    pub fn items(&self) -> Vec<Value> {
        let accepted = self
            .requests()
            .into_iter()
            .filter(|request| request.accepted);
        accepted
            .flat_map(|request| serde_json::from_str::<Vec<Value>>(&request.body).unwrap())
            .collect()
    }
}

fn read(stream: impl Read) -> io::Result<Request> {
    let mut stream = BufReader::new(stream);
    let mut lines = (&mut stream).lines();
    let first = lines.next().ok_or(io::ErrorKind::UnexpectedEof)??;
    let mut headers = BTreeMap::new();
    while let Some((name, value)) = lines
        .next()
        .ok_or(io::ErrorKind::UnexpectedEof)??
        .split_once(": ")
    {
        headers.insert(name.to_lowercase(), value.to_owned());
    }
    let mut body = vec![0; headers["content-length"].parse().unwrap()];
    stream.read_exact(&mut body)?;
    Ok(Request {
        target: first.split(' ').nth(1).unwrap().to_owned(),
        headers,
        body: String::from_utf8(body).unwrap(),
        at: Instant::now(),
        accepted: false,
    })
}
