//! A small read-only HTTP server, on threads of its own.
//!
//! Each connection gets a thread, one request and a deadline. When too many are open the oldest is
//! closed, so clients that stall cannot keep others out.

mod address;
mod http;
mod metrics;
mod routes;
mod throttle;

use std::collections::VecDeque;
use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

pub use self::address::{Address, AddressError};

use self::routes::Router;
use crate::job::Job;

const CONNECTIONS: usize = 64;
/// A thread outlives its closed connection while it waits for the job.
const THREADS: usize = 4 * CONNECTIONS;

/// Serves the live page, the metrics and forecasts.
#[derive(Debug)]
pub struct Server {
    listener: TcpListener,
    local: SocketAddr,
    host: String,
}

impl Server {
    /// Starts to listen. Clients wait until [`serve`](Self::serve) is called.
    ///
    /// # Errors
    ///
    /// If the host is unknown, or the port is taken or not allowed.
    pub fn bind(address: &Address) -> io::Result<Self> {
        let listener = TcpListener::bind((address.host.as_str(), address.port))?;
        Ok(Self {
            local: listener.local_addr()?,
            host: address.host.clone(),
            listener,
        })
    }

    /// Where it listens, with the port that was chosen if 0 was asked for.
    pub fn local_addr(&self) -> SocketAddr {
        self.local
    }

    /// Serves `job` in the background until the process ends.
    pub fn serve(self, job: Arc<dyn Job>) {
        let loopback = self.local.ip().to_canonical().is_loopback();
        let router = Arc::new(Router::new(job, loopback.then_some(self.host)));
        thread::spawn(move || accept(&self.listener, &router));
    }
}

fn accept(listener: &TcpListener, router: &Arc<Router>) {
    let mut open: VecDeque<Weak<TcpStream>> = VecDeque::new();
    loop {
        let Ok((stream, _)) = listener.accept() else {
            // Most likely the process is out of file descriptors, for now.
            thread::sleep(Duration::from_millis(50));
            continue;
        };
        if Arc::strong_count(router) > THREADS {
            continue;
        }
        open.retain(|stream| stream.strong_count() > 0);
        if open.len() >= CONNECTIONS
            && let Some(oldest) = open.pop_front().and_then(|oldest| oldest.upgrade())
        {
            // It fails only if the client has gone already.
            let _ = oldest.shutdown(Shutdown::Both);
        }
        let (stream, router) = (Arc::new(stream), Arc::clone(router));
        open.push_back(Arc::downgrade(&stream));
        // With no thread to be had, the connection closes, and the client can try again.
        let _ = thread::Builder::new()
            .name("http".into())
            .spawn(move || http::serve_one(&stream, |request| router.respond(request)));
    }
}
