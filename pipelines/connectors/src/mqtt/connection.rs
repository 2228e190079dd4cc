//! A connection to a broker that is made again whenever it is lost.

use std::convert::Infallible;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use rumqttc::{
    AsyncClient as Client, ConnectReturnCode, ConnectionError, Event, EventLoop, MqttOptions,
    Packet, Transport,
};
use rustls::{ClientConfig, RootCertStore};

use super::settings::Access;
use crate::tls::{self, Identity, Trust};
use crate::{Health, variable};

/// The most that MQTT can frame. A lower limit would drop the connection at a large message, only
/// for the broker to send it again.
const LARGEST_PACKET: usize = 268_435_455;
/// More than there are packet ids, so that a request never has to wait for room.
const REQUESTS: usize = 1 << 17;
const DEFAULT_KEEP_ALIVE_SECONDS: u16 = 15;
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

impl Access<'_> {
    /// Reads the credentials and certificates.
    pub fn options(&self) -> Result<MqttOptions, String> {
        let client_id = match self.client_id {
            Some("") => return Err("`client_id` is empty".into()),
            Some(id) => id.to_owned(),
            // Brokers need not accept more than 23 letters and digits.
            None => format!(
                "onsflow{:016x}",
                RandomState::new().hash_one(std::process::id())
            ),
        };
        let mut options = MqttOptions::new(client_id, &self.broker.host, self.broker.port);
        let keep_alive = self
            .keep_alive_seconds
            .map_or(DEFAULT_KEEP_ALIVE_SECONDS, Into::into);
        options
            .set_keep_alive(Duration::from_secs(keep_alive.into()))
            .set_max_packet_size(LARGEST_PACKET, LARGEST_PACKET);
        let username = variable(self.username_env, "ONSFLOW_MQTT_USERNAME")?;
        match (
            username,
            variable(self.password_env, "ONSFLOW_MQTT_PASSWORD")?,
        ) {
            (Some(username), password) => {
                _ = options.set_credentials(username, password.unwrap_or_default())
            }
            (None, Some(_)) => return Err("a password is set, but no user name".into()),
            (None, None) => {}
        }
        if self.broker.tls {
            options.set_transport(Transport::tls_with_config(
                tls_config(self.certificates.load()?)?.into(),
            ));
        } else if self.certificates.are_given() {
            return Err("certificates are given, so the broker must start with mqtts://".into());
        }
        Ok(options)
    }
}

fn tls_config(trust: Trust) -> Result<ClientConfig, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(trust.authorities);
    let config = ClientConfig::builder_with_provider(tls::provider())
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .with_root_certificates(roots);
    match trust.identity {
        None => Ok(config.with_no_client_auth()),
        Some(Identity { chain, key, .. }) => config
            .with_client_auth_cert(chain, key)
            .map_err(|error| error.to_string()),
    }
}

/// Why a connection ended, or could not be made.
pub(crate) struct Disconnect {
    pub cause: String,
    /// The broker answered, and one side turned the other down: trying again is unlikely to help.
    pub refused: bool,
}

impl From<ConnectionError> for Disconnect {
    fn from(error: ConnectionError) -> Self {
        use ConnectReturnCode::{BadUserNamePassword, NotAuthorized, ServiceUnavailable};
        let (cause, refused) = match &error {
            ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
                let cause = "the broker refused the credentials, which come from ONSFLOW_MQTT_USERNAME \
                    and ONSFLOW_MQTT_PASSWORD unless `username_env` and `password_env` name others";
                (cause.to_owned(), true)
            }
            ConnectionError::ConnectionRefused(code) => {
                (error.to_string(), *code != ServiceUnavailable)
            }
            ConnectionError::Tls(rumqttc::TlsError::Io(cause)) => (
                format!("TLS: {cause}"),
                cause.kind() == std::io::ErrorKind::InvalidData,
            ),
            ConnectionError::Tls(_) => (error.to_string(), true),
            ConnectionError::Io(cause) => (cause.to_string(), false),
            _ => (error.to_string(), false),
        };
        Self { cause, refused }
    }
}

/// What uses a connection.
pub(crate) trait Handler: Send + Sync + 'static {
    /// `client` is good until the connection is lost.
    fn on_event(&self, client: &Client, event: Event);
    fn on_disconnect(&self, disconnect: Disconnect);
    /// Waits up to `longest` until it can take another event, and says whether it can.
    fn wait_for_room(&self, _longest: Duration) -> bool {
        true
    }
    /// Once true, no new connection is made.
    fn is_closed(&self) -> bool;
}

/// Keeps `handler` connected, from a new thread, until it is closed.
pub(crate) fn keep_connected(
    options: MqttOptions,
    handler: Arc<impl Handler>,
) -> Result<Health, String> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    let runtime = runtime.map_err(|error| error.to_string())?;
    let health = Health::default();
    let reported = health.clone();
    let run = move || {
        let mut pause = FIRST_PAUSE;
        while !handler.is_closed() {
            let began = Instant::now();
            let Err(error) =
                runtime.block_on(run_connection(options.clone(), &*handler, &reported));
            reported.fail();
            handler.on_disconnect(error.into());
            if began.elapsed() > options.keep_alive() {
                pause = FIRST_PAUSE;
            }
            thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    };
    let spawned = thread::Builder::new().name("mqtt".into()).spawn(run);
    spawned.map(|_| health).map_err(|error| error.to_string())
}

/// This is its runtime's only task, so the handler may block.
async fn run_connection(
    options: MqttOptions,
    handler: &impl Handler,
    health: &Health,
) -> Result<Infallible, ConnectionError> {
    let keep_alive = options.keep_alive();
    let (client, mut events) = Client::new(options, REQUESTS);
    // Acknowledgements are tiny, and the other side may be waiting for them.
    events.network_options.set_tcp_nodelay(true);
    loop {
        let event = events.poll().await?;
        health.succeed();
        // Any packet shows that the broker is there. Its answer to a ping may be far behind.
        events.state.await_pingresp &= !matches!(event, Event::Incoming(_));
        handler.on_event(&client, event);
        while !handler.wait_for_room(keep_alive / 2) {
            ping(&mut events).await?;
        }
    }
}

/// Keeps a connection alive without reading from it, which the event loop cannot do.
async fn ping(events: &mut EventLoop) -> Result<(), ConnectionError> {
    events.state.await_pingresp = false;
    let network = events
        .network
        .as_mut()
        .ok_or(ConnectionError::RequestsDone)?;
    network.write(Packet::PingReq).await?;
    let flushed = tokio::time::timeout(LONGEST_PAUSE, network.flush()).await;
    Ok(flushed.map_err(|_| ConnectionError::FlushTimeout)??)
}
