//! quinn's settings, chosen so that a run repeats exactly.
//!
//! Whatever quinn would draw at random is seeded. Timers that fire on an idle connection are off,
//! so idle time costs nothing. Session tickets and address tokens are off, because they would
//! live in memory and make a connection's cost depend on who had crashed.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use quinn_proto::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn_proto::{
    ClientConfig, ConnectionId, ConnectionIdGenerator, Endpoint, EndpointConfig, NoneTokenStore,
    ServerConfig, TransportConfig,
};
use rand::RngExt;
use rustls::RootCertStore;
use rustls::client::Resumption;
use rustls::crypto::{CryptoProvider, ring as provider};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use stalebed_emulator::MAX_PAYLOAD;
use stalebed_types::{Random, Seed};

use super::{Credentials, QuicError};

/// How many messages may be in flight on one connection at once.
const STREAMS: u32 = 1024;
/// A stream's receive window, which is twice the largest page. quinn's own windows would hold a
/// long, fast link to about 40 Mbit/s.
/// A window this large is safe only because [`super::session::Session`] reads past gaps.
const WINDOW: u32 = 32 << 20;

pub(super) fn endpoint(
    credentials: &Credentials,
    seed: Seed,
) -> Result<(Endpoint, ClientConfig), QuicError> {
    let (client_tls, server_tls) = tls(credentials)?;
    let transport = Arc::new(transport());

    let mut server = ServerConfig::with_crypto(Arc::new(server_tls));
    server.transport_config(transport.clone()).migration(false);
    server.validation_token.sent(0);

    let mut client = ClientConfig::new(Arc::new(client_tls));
    let first_ids = Mutex::new(Ids(seed.named("first ids").stream()));
    client.transport_config(transport).token_store(Arc::new(NoneTokenStore));
    client.initial_dst_cid_provider(Arc::new(move || {
        first_ids.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).generate_cid()
    }));

    // With the same reset key after a restart, an agent can end its peers' old connections.
    let reset_key = ring::hmac::Key::new(ring::hmac::HMAC_SHA256, &credentials.key);
    let mut config = EndpointConfig::new(Arc::new(reset_key));
    config.cid_generator(move || Box::new(Ids(seed.named("ids").stream())));
    config.min_reset_interval(Duration::ZERO);
    config.rng_seed(Some(seed.named("endpoint").stream().random()));
    Ok((Endpoint::new(Arc::new(config), Some(Arc::new(server)), false, None), client))
}

fn transport() -> TransportConfig {
    let mut transport = TransportConfig::default();
    transport
        .max_concurrent_bidi_streams(0u8.into())
        .max_concurrent_uni_streams(STREAMS.into())
        .stream_receive_window(WINDOW.into())
        .send_window(8 * u64::from(WINDOW))
        .max_idle_timeout(None)
        .send_fairness(false)
        .mtu_discovery_config(None)
        .initial_mtu(MAX_PAYLOAD as u16)
        .min_mtu(MAX_PAYLOAD as u16)
        .datagram_receive_buffer_size(None);
    transport
}

/// TLS 1.3, with both ends showing a certificate from the run's authority.
fn tls(credentials: &Credentials) -> Result<(QuicClientConfig, QuicServerConfig), QuicError> {
    #[allow(deprecated, reason = "ring lacks post-quantum ciphers, which loopback can do without")]
    let defaults = provider::default_provider();
    // Named here, so that a change of rustls's preferences does not change packet sizes.
    let kx_groups = vec![provider::kx_group::X25519];
    let cipher_suites = vec![provider::cipher_suite::TLS13_AES_128_GCM_SHA256];
    let provider = Arc::new(CryptoProvider { kx_groups, cipher_suites, ..defaults });
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from(credentials.authority.as_slice()))?;
    let roots = Arc::new(roots);
    let chain = vec![CertificateDer::from(credentials.certificate.clone())];
    let key = PrivateKeyDer::Pkcs8(credentials.key.clone().into());

    let mut client = rustls::ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_root_certificates(roots.clone())
        .with_client_auth_cert(chain.clone(), key.clone_key())?;
    client.resumption = Resumption::disabled();

    let verifier = WebPkiClientVerifier::builder_with_provider(roots, provider.clone())
        .build()
        .map_err(setup_error)?;
    let mut server = rustls::ServerConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, key)?;
    server.send_tls13_tickets = 0;
    Ok((client.try_into().map_err(setup_error)?, server.try_into().map_err(setup_error)?))
}

fn setup_error(error: impl ToString) -> QuicError {
    QuicError::Setup(error.to_string())
}

struct Ids(Random);

impl ConnectionIdGenerator for Ids {
    fn generate_cid(&mut self) -> ConnectionId {
        ConnectionId::new(&self.0.random::<[u8; 8]>())
    }

    fn cid_len(&self) -> usize {
        8
    }

    fn cid_lifetime(&self) -> Option<Duration> {
        None
    }
}
