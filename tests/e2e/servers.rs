//! An Alertmanager or an InfluxDB of the test's own, on loopback, that contacts nobody.

use std::net::TcpListener;
use std::process::Command;

use serde_json::Value;

use crate::harness::{Job, Running, wait_until};

pub fn free_address() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().to_string()
}

pub struct Server {
    pub url: String,
    _process: Running,
    _folder: Job,
}

fn agent() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).build().into()
}

impl Server {
    fn start(folder: Job, command: &mut Command, address: &str, ready: &str) -> Self {
        let server = Self {
            url: format!("http://{address}"),
            _process: Running::start(command.current_dir(folder.path(""))),
            _folder: folder,
        };
        wait_until("the server", || {
            agent().get(server.url.clone() + ready).call().is_ok()
        });
        server
    }

    /// It lets an alert lapse when it has not heard of it for four seconds, if `forgetful`.
    pub fn alertmanager(address: &str, forgetful: bool) -> Self {
        let (folder, timeout) = (Job::new(""), if forgetful { "4s" } else { "1h" });
        let settings = "route: {receiver: nobody}\nreceivers: [{name: nobody}]\n";
        folder.write(
            "settings.yml",
            format!("global: {{resolve_timeout: {timeout}}}\n{settings}"),
        );
        let mut command = Command::new("prometheus-alertmanager");
        command.args([
            "--config.file=settings.yml",
            "--storage.path=.",
            "--cluster.listen-address=",
        ]);
        command.arg(format!("--web.listen-address={address}"));
        Self::start(folder, &mut command, address, "/-/ready")
    }

    /// It has the database `test`.
    pub fn influxdb() -> Self {
        let (folder, address) = (Job::new(""), free_address());
        let settings = format!(
            "reporting-enabled = false\nreporting-disabled = true\nbind-address = '{}'\n\
             [meta]\ndir = 'meta'\n[data]\ndir = 'data'\nwal-dir = 'wal'\n\
             [monitor]\nstore-enabled = false\n[http]\nbind-address = '{address}'\n",
            free_address()
        );
        folder.write("settings.toml", settings);
        let mut command = Command::new("influxd");
        command.args(["run", "-config", "settings.toml"]);
        let server = Self::start(folder, &mut command, &address, "/ping");
        server.query("CREATE DATABASE test");
        server
    }

    /// The alerts that are firing.
    pub fn alerts(&self) -> Vec<Value> {
        let answer = agent().get(format!("{}/api/v2/alerts", self.url)).call();
        serde_json::from_reader(answer.unwrap().into_body().into_reader()).unwrap()
    }

    /// The rows of an InfluxQL query's first series.
    pub fn query(&self, query: &str) -> Vec<Value> {
        let request = agent().post(format!("{}/query?db=test", self.url));
        let body = request.send_form([("q", query)]).unwrap().into_body();
        let answer: Value = serde_json::from_reader(body.into_reader()).unwrap();
        let rows = answer["results"][0]["series"][0]["values"].as_array();
        rows.cloned().unwrap_or_default()
    }

    pub fn write(&self, lines: &str) {
        agent()
            .post(format!("{}/write?db=test", self.url))
            .send(lines)
            .unwrap();
    }
}
