//! Measures a machine, and says what a run on the real clock can be trusted for on it.
//!
//! It times the kernel's timer, and sends plain datagrams and QUIC through the relay. All traffic
//! stays on loopback. This is the work of `stalebed doctor`.
//!
//! ```
//! let diagnosis = stalebed_doctor::Diagnosis::measure(std::time::Duration::from_millis(100))?;
//! assert!(diagnosis.text().contains("real clock"));
//! # Ok::<(), std::io::Error>(())
//! ```

mod findings;
mod goodput;
mod probes;
mod trust;

/// The measurements and what follows from them. Its serialized form is what `--json` prints.
#[derive(serde::Serialize)]
pub struct Diagnosis {
    #[serde(flatten)]
    findings: findings::Findings,
    trust: trust::Trust,
}

impl Diagnosis {
    /// Measures this machine for about `length` in all.
    pub fn measure(length: std::time::Duration) -> std::io::Result<Self> {
        let findings = findings::Findings::measure(length / 4)?;
        Ok(Self { trust: trust::Trust::of(&findings), findings })
    }

    pub fn text(&self) -> String {
        format!("{}\n\n{}", self.findings.text(), self.trust.text())
    }
}
