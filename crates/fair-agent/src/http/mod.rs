//! HTTP between agents: one request a connection, each body a FAIR message as it is.

mod body;
mod client;
mod gate;
mod refusal;
mod routes;
mod server;
mod tls;

pub(crate) use client::{Address, Client, address_of, has_agent};
pub(crate) use refusal::Refusal;
pub(crate) use routes::Route;
pub(crate) use server::Server;
pub(crate) use tls::check as check_tls;
