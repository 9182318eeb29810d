//! The `stalebed` binary, used as people use it.

mod cdn;
mod comparing;
mod doctor;
mod histograms;
mod inputs;
mod limits;
mod log_samples;
mod logging;
mod logs;
mod networks;
mod outside;
mod real_caches;
mod relay;
mod reports;
mod reproduce;
mod runs;
mod sandbox;
mod schema;
mod shell;
mod slurm;
mod stored;
mod supervision;
mod sweep_faults;
mod sweep_files;
mod sweeps;
mod traces;
