//! One request and its response, each under a deadline.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

const REQUEST_BYTES: usize = 32 * 1024;
const READ_TIME: Duration = Duration::from_secs(5);
const WRITE_TIME: Duration = Duration::from_secs(60);
const LINGER_TIME: Duration = Duration::from_secs(1);

pub(super) struct Request<'a> {
    pub method: &'a str,
    pub path: &'a str,
    pub query: &'a str,
    pub host: Option<&'a [u8]>,
}

pub(super) struct Response {
    /// The code and its phrase.
    pub status: &'static str,
    pub content_type: &'static str,
    pub body: Arc<str>,
}

impl Response {
    pub fn ok(content_type: &'static str, body: impl Into<Arc<str>>) -> Self {
        Self {
            status: "200 OK",
            content_type,
            body: body.into(),
        }
    }

    pub fn plain(status: &'static str, message: &str) -> Self {
        Self {
            status,
            content_type: "text/plain; charset=utf-8",
            body: format!("{message}\n").into(),
        }
    }

    fn send(&self, stream: &TcpStream, with_body: bool) -> io::Result<()> {
        let head = format!(
            "HTTP/1.1 {}\r\nContent-Type: {}\r\nContent-Length: {}\r\nAllow: GET, HEAD\r\n\
             Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n\
             Cross-Origin-Resource-Policy: same-origin\r\nConnection: close\r\n\r\n",
            self.status,
            self.content_type,
            self.body.len()
        );
        stream.set_nodelay(true)?;
        let mut out = Timed::new(stream, WRITE_TIME);
        out.write_all(head.as_bytes())?;
        if with_body {
            out.write_all(self.body.as_bytes())?;
        }
        stream.shutdown(Shutdown::Write)?;
        // Closing with input unread would reset the connection, and could lose the response.
        let mut unread = Timed::new(stream, LINGER_TIME).take(1 << 20);
        io::copy(&mut unread, &mut io::sink()).map(drop)
    }
}

/// A socket's own timeouts start anew with every byte, which a trickle would never reach.
struct Timed<'a> {
    stream: &'a TcpStream,
    deadline: Instant,
}

impl<'a> Timed<'a> {
    fn new(stream: &'a TcpStream, time: Duration) -> Self {
        let deadline = Instant::now() + time;
        Self { stream, deadline }
    }

    fn left(&self) -> io::Result<Duration> {
        let left = self.deadline.checked_duration_since(Instant::now());
        left.ok_or_else(|| io::ErrorKind::TimedOut.into())
    }
}

impl Read for Timed<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(Some(self.left()?))?;
        self.stream.read(bytes)
    }
}

impl Write for Timed<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(Some(self.left()?))?;
        self.stream.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reads one request and sends what `respond` makes of it.
pub(super) fn serve_one(
    stream: &TcpStream,
    respond: impl FnOnce(&Request) -> Response,
) -> io::Result<()> {
    let mut input = Timed::new(stream, READ_TIME);
    let mut bytes = vec![0; REQUEST_BYTES];
    let mut filled = 0;
    loop {
        match input.read(&mut bytes[filled..])? {
            0 => return Ok(()),
            count => filled += count,
        }
        let mut headers = [httparse::EMPTY_HEADER; 100];
        let mut parsed = httparse::Request::new(&mut headers);
        let response = match parsed.parse(&bytes[..filled]) {
            Ok(httparse::Status::Complete(_)) => {
                let target = parsed.path.unwrap_or_default();
                let (path, query) = target.split_once('?').unwrap_or((target, ""));
                let host = parsed
                    .headers
                    .iter()
                    .find(|it| it.name.eq_ignore_ascii_case("host"));
                respond(&Request {
                    method: parsed.method.unwrap_or_default(),
                    path,
                    query,
                    host: host.map(|header| header.value),
                })
            }
            Ok(httparse::Status::Partial) if filled < REQUEST_BYTES => continue,
            Ok(httparse::Status::Partial) | Err(httparse::Error::TooManyHeaders) => {
                Response::plain(
                    "431 Request Header Fields Too Large",
                    "the request is too large",
                )
            }
            Err(error) => Response::plain("400 Bad Request", &error.to_string()),
        };
        return response.send(stream, parsed.method != Some("HEAD"));
    }
}
