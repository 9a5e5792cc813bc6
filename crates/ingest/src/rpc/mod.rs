//! The one transport: time-outs, retries, rate limits and failover.

mod backoff;
mod endpoint;
mod failure;
mod limit;
mod location;
mod pace;
mod packet;
mod provider;
mod socket;
mod transport;
mod websocket;

pub(crate) use self::backoff::Backoff;
pub(crate) use self::endpoint::Endpoint;
pub(crate) use self::failure::{Failure, FailureKind};
pub(crate) use self::limit::Limit;
pub(crate) use self::socket::Subscription;
pub(crate) use self::transport::Transport;
