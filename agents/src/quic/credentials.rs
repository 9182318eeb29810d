//! A run's certificates.
//!
//! Keys are fresh for every run, yet packet sizes must repeat. Ed25519 signatures, a fixed serial
//! number and names of one length give every certificate the same size.

use rcgen::{
    BasicConstraints, CertificateParams, IsCa, Issuer, KeyPair, PKCS_ED25519, SerialNumber,
};
use serde::{Deserialize, Serialize};
use stalebed_types::NodeId;

use super::QuicError;

/// The authority that one run's agents trust, and nobody else does.
pub struct Authority {
    issuer: Issuer<'static, KeyPair>,
    certificate: Vec<u8>,
}

/// An agent's key and certificates, in DER. It keeps them across restarts.
#[derive(Clone, Serialize, Deserialize)]
pub struct Credentials {
    pub(super) authority: Vec<u8>,
    pub(super) certificate: Vec<u8>,
    pub(super) key: Vec<u8>,
}

impl Authority {
    pub fn new() -> Result<Self, QuicError> {
        let mut params = params(Vec::new())?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        let key = KeyPair::generate_for(&PKCS_ED25519)?;
        let certificate = params.self_signed(&key)?.der().to_vec();
        Ok(Self { issuer: Issuer::new(params, key), certificate })
    }

    pub fn issue(&self, node: NodeId) -> Result<Credentials, QuicError> {
        let key = KeyPair::generate_for(&PKCS_ED25519)?;
        let certificate = params(vec![host_name(node)])?.signed_by(&key, &self.issuer)?;
        Ok(Credentials {
            authority: self.certificate.clone(),
            certificate: certificate.der().to_vec(),
            key: key.serialize_der(),
        })
    }
}

fn params(names: Vec<String>) -> Result<CertificateParams, rcgen::Error> {
    let mut params = CertificateParams::new(names)?;
    params.serial_number = Some(SerialNumber::from(1));
    Ok(params)
}

/// The name in a node's certificate. It is never looked up.
pub(super) fn host_name(node: NodeId) -> String {
    format!("n{:08x}.invalid", node.0)
}
