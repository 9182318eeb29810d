//! Whole runs on the memory engine, against closed forms, ns-2 and each other.

mod combinations;
mod connections;
mod every_kind;
mod model_transport;
mod ninan03_closed_forms;
mod ns2;
mod support;
mod timeouts;
mod yin99_closed_forms;
mod yu99_closed_forms;
