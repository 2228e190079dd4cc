//! A Mosquitto of the test's own, on a free loopback port.

use std::fs;
use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

pub struct Broker {
    folder: TempDir,
    pub port: u16,
    process: Option<Child>,
}

impl Broker {
    /// Open to all, and holding any number of messages for a client that is away.
    pub fn open() -> Self {
        Self::with(|_| "allow_anonymous true".into())
    }

    /// `configure` may put files in the broker's folder, and returns the listener's settings.
    pub fn with(configure: impl FnOnce(&Path) -> String) -> Self {
        let folder = TempDir::new().unwrap();
        let port = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .port();
        // Started as root, Mosquitto would become a user who cannot read the folder.
        let common = "user root\nmax_queued_messages 0\nset_tcp_nodelay true\npersistence true";
        let settings = format!(
            "{common}\nlistener {port} 127.0.0.1\n{}\n",
            configure(folder.path())
        );
        fs::write(folder.path().join("mosquitto.conf"), settings).unwrap();
        let mut broker = Self {
            folder,
            port,
            process: None,
        };
        broker.start();
        broker
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn start(&mut self) {
        // Debian keeps it off an ordinary user's PATH.
        let spawn = |program| {
            let mut command = Command::new(program);
            command
                .args(["-c", "mosquitto.conf"])
                .current_dir(&self.folder)
                .stderr(Stdio::null())
                .spawn()
        };
        self.process = Some(
            spawn("mosquitto")
                .or_else(|_| spawn("/usr/sbin/mosquitto"))
                .expect("mosquitto is installed"),
        );
        let began = Instant::now();
        while TcpStream::connect(("127.0.0.1", self.port)).is_err() {
            assert!(
                began.elapsed() < Duration::from_secs(30),
                "mosquitto did not start"
            );
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    pub fn signal(&self, signal: &str) {
        let id = self.process.as_ref().unwrap().id();
        run(
            self.folder.path(),
            "sh",
            &["-c", &format!("kill -{signal} {id}")],
        );
    }

    /// An orderly stop, which saves the sessions.
    pub fn stop(&mut self) {
        self.signal("TERM");
        self.process.take().unwrap().wait().unwrap();
    }

    /// Publishes each line at QoS 1.
    pub fn publish(&self, topic: &str, lines: &str, flags: &[&str]) {
        let mut command = Command::new("mosquitto_pub");
        command.args([
            "-h",
            "127.0.0.1",
            "-p",
            &self.port.to_string(),
            "-q",
            "1",
            "-l",
            "-t",
            topic,
        ]);
        let mut publisher = command.args(flags).stdin(Stdio::piped()).spawn().unwrap();
        publisher
            .stdin
            .take()
            .unwrap()
            .write_all(lines.as_bytes())
            .unwrap();
        assert!(publisher.wait().unwrap().success());
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        if let Some(mut process) = self.process.take() {
            let _ = process.kill().and_then(|()| process.wait());
        }
    }
}

pub fn run(folder: &Path, program: &str, arguments: &[&str]) {
    let output = Command::new(program)
        .args(arguments)
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{program}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
}

/// Makes the authorities `ca` and `stranger`, and has the first sign `broker` and `client`. Each
/// has a `.pem` and a `.key`.
pub fn certify(folder: &Path) {
    let make = |name: &str, flags: &str| {
        let request = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
                 -subj /CN={name} -keyout {name}.key -out {name}.pem {flags}"
        );
        run(
            folder,
            "openssl",
            &request.split_whitespace().collect::<Vec<_>>(),
        );
    };
    make("ca", "");
    make("stranger", "");
    for name in ["broker", "client"] {
        make(
            name,
            "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1",
        );
    }
}
