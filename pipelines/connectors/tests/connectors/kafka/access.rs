//! Credentials and certificates.

use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use serde_json::{Value, json};
use tokio::net::{TcpListener, TcpStream};

use super::cluster::{Cluster, failure};
use crate::broker::certify;
use crate::sinks::write;

/// Both a source and a sink end with these words.
#[track_caller]
fn assert_refused(cluster: &Cluster, settings: Value, words: &str) {
    let of_source = failure(&mut cluster.reader(settings.clone()));
    let of_sink = cluster.writer(settings).err().unwrap().to_string();
    for error in [of_source, of_sink] {
        assert!(error.contains(words), "{error}");
    }
}

fn assert_admitted(cluster: &Cluster, settings: Value) {
    let sink = cluster.writer(settings.clone()).unwrap();
    write(&sink, "a", &[0.0]).unwrap();
    sink.finish().unwrap();
    cluster.reader(settings).expect(1);
}

#[test]
fn credentials_come_from_the_environment() {
    let cluster = Cluster::new(1, 1);
    let (name, version) = (env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION"));
    cluster.brokers.require_sasl_plain(name, version);
    let with = |password: &str| json!({"sasl": "plain", "username_env": "CARGO_PKG_NAME", "password_env": password});
    assert_refused(&cluster, with("CARGO_PKG_LICENSE"), "authentication");
    assert_refused(&cluster, with("ONSFLOW_NOT_SET"), "ONSFLOW_NOT_SET");
    assert_refused(&cluster, json!({"username_env": "USER"}), "`sasl`");
    assert_refused(&cluster, json!({"ca_file": "ca.pem"}), "`tls = true`");
    assert_admitted(&cluster, with("CARGO_PKG_VERSION"));
}

/// Puts the only broker behind TLS that asks for a client's certificate. Returns its address.
#[allow(deprecated, reason = "there is only one provider to choose")]
fn put_behind_tls(cluster: &Cluster, folder: &Path) -> String {
    let certificate = |name| CertificateDer::from_pem_file(folder.join(name)).unwrap();
    let mut roots = RootCertStore::empty();
    roots.add(certificate("ca.pem")).unwrap();
    let clients = WebPkiClientVerifier::builder(roots.into()).build().unwrap();
    let key = PrivateKeyDer::from_pem_file(folder.join("broker.key")).unwrap();
    let config = ServerConfig::builder().with_client_cert_verifier(clients);
    let config = config.with_single_cert(vec![certificate("broker.pem")], key);
    let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(config.unwrap()));

    let listener = cluster.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let (outer, brokers) = (listener.local_addr().unwrap(), &cluster.brokers);
    let inner = brokers.broker_addr(0).unwrap();
    brokers.with_state(|state| state.brokers[0].port = outer.port().into());
    cluster.runtime.spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let client = acceptor.accept(client);
            tokio::spawn(async move {
                let (mut client, mut broker) = (client.await?, TcpStream::connect(inner).await?);
                tokio::io::copy_bidirectional(&mut client, &mut broker).await
            });
        }
    });
    outer.to_string()
}

#[test]
#[ignore = "needs openssl"]
fn tls_checks_the_broker_and_shows_the_clients_certificate() {
    let (cluster, folder) = (Cluster::new(1, 1), tempfile::tempdir().unwrap());
    certify(folder.path());
    let address = put_behind_tls(&cluster, folder.path());
    let trusting = |authority: &str| {
        json!({
            "brokers": address,
            "tls": true,
            "ca_file": folder.path().join(authority),
            "cert_file": folder.path().join("client.pem"),
            "key_file": folder.path().join("client.key"),
        })
    };
    assert_refused(&cluster, trusting("stranger.pem"), "UnknownIssuer");
    assert_admitted(&cluster, trusting("ca.pem"));
}
