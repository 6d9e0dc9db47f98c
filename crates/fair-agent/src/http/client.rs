//! Calling another AS's agent. The address can only come from a trusted identity or from the
//! operator, and there is no code here that follows a redirect or uses a proxy.

use std::io::{self, Read};
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use fair_node::{Error, Node};
use fair_policy::{MAX_LEN, Trust};
use fair_wire::{Asn, Seconds};
use futures_util::stream;
use http_body_util::{BodyExt, Limited, StreamBody};
use hyper::body::{Bytes, Frame};
use hyper::header::{CONTENT_LENGTH, HOST};
use hyper::{Request, StatusCode, Uri};
use hyper_util::rt::TokioIo;
use rustls::RootCertStore;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::{Refusal, Route, tls};
use crate::state::{Current, Failure};

/// For how long a call may make no progress.
const TIMEOUT: Duration = Duration::from_secs(10);
const PIECE_LEN: u64 = 1 << 16;
const MOST_CHARACTERS_SHOWN: usize = 200;

/// Where an AS's agent listens.
#[derive(Clone, Debug)]
pub(crate) struct Address(Uri);

impl Address {
    /// `None` unless `url` is an HTTP URL.
    pub(crate) fn parse(url: &str) -> Option<Self> {
        let is_http = |uri: &Uri| matches!(uri.scheme_str(), Some("http" | "https"));
        url.trim().parse().ok().filter(is_http).map(Self)
    }
}

/// The contact address of the identity that `asn` uses now, if that is an HTTP URL.
pub(crate) fn address_of(node: &Node, asn: Asn, now: Seconds) -> Result<Address, Failure> {
    let valid = node.trusted().identities(asn).filter(|identity| identity.validity.contains(now));
    let identity = valid.max_by_key(|identity| identity.validity.start);
    let contact =
        identity.ok_or_else(|| format!("no valid identity of {asn} is trusted"))?.contact();
    let none = || format!("{asn} names no agent: its contact is `{contact}`");
    Ok(Address::parse(contact).ok_or_else(none)?)
}

/// Whether `asn` is another AS that can be called.
pub(crate) fn has_agent(node: &Node, asn: Asn, now: Seconds) -> bool {
    asn != node.asn() && address_of(node, asn, now).is_ok()
}

pub(crate) struct Client {
    authorities: Option<RootCertStore>,
    /// Made when first needed, since reading the system's authorities takes a while.
    tls: OnceLock<Result<TlsConnector, rustls::Error>>,
}

impl Client {
    pub(crate) fn new(Current { node, settings }: &Current) -> Result<Self, Error> {
        Ok(Self { authorities: tls::authorities(node.dir(), settings)?, tls: OnceLock::new() })
    }

    /// Sends a message and gives the answer. The peer's refusal is a [`Refusal`].
    pub(crate) fn call(
        &self,
        to: &Address,
        route: Route,
        message: &[u8],
    ) -> Result<Vec<u8>, Failure> {
        self.stream(to, route, io::Cursor::new(message.to_vec()), message.len() as u64)
    }

    /// Like [`call`](Self::call), for `len` bytes that need not fit in memory.
    pub(crate) fn stream(
        &self,
        Address(uri): &Address,
        route: Route,
        mut input: impl Read + Send + 'static,
        len: u64,
    ) -> Result<Vec<u8>, Failure> {
        let pieces_sent = Arc::new(AtomicU64::new(0));
        let counter = pieces_sent.clone();
        let pieces = std::iter::from_fn(move || {
            counter.fetch_add(1, Ordering::Relaxed);
            let mut piece = Vec::new();
            let read = input.by_ref().take(PIECE_LEN).read_to_end(&mut piece);
            read.map(|len| (len > 0).then(|| Frame::data(Bytes::from(piece)))).transpose()
        });
        let request = Request::builder()
            .method(route.method())
            .uri(format!("{}{}", uri.path().trim_end_matches('/'), route.path()))
            .header(HOST, uri.authority().map_or("", |authority| authority.as_str()))
            .header(CONTENT_LENGTH, len)
            .body(StreamBody::new(stream::iter(pieces)))?;

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let answer = runtime.block_on(async {
            let mut call = pin!(self.connect_and_send(uri, request));
            loop {
                let before = pieces_sent.load(Ordering::Relaxed);
                match timeout(TIMEOUT, &mut call).await {
                    Ok(answer) => return answer,
                    Err(_) if pieces_sent.load(Ordering::Relaxed) != before => {}
                    Err(_) => return Err(format!("no answer from {uri} in {TIMEOUT:?}").into()),
                }
            }
        });
        // A name lookup cannot be cancelled.
        runtime.shutdown_background();
        answer
    }

    async fn connect_and_send(
        &self,
        uri: &Uri,
        request: Request<impl Outgoing>,
    ) -> Result<Vec<u8>, Failure> {
        let is_secure = uri.scheme_str() == Some("https");
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
        let port = uri.port_u16().unwrap_or(if is_secure { 443 } else { 80 });
        let stream =
            TcpStream::connect((host, port)).await.map_err(|error| format!("{uri}: {error}"))?;
        stream.set_nodelay(true)?;
        if !is_secure {
            return send(stream, request).await;
        }
        let tls = self.tls.get_or_init(|| tls::connector(self.authorities.clone())).clone()?;
        let secured = tls.connect(host.to_owned().try_into()?, stream).await;
        send(secured.map_err(|error| format!("{uri}: {error}"))?, request).await
    }
}

trait Outgoing: hyper::body::Body<Data = Bytes, Error = io::Error> + Send + 'static {}

impl<T: hyper::body::Body<Data = Bytes, Error = io::Error> + Send + 'static> Outgoing for T {}

async fn send(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    request: Request<impl Outgoing>,
) -> Result<Vec<u8>, Failure> {
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    let (head, body) = sender.send_request(request).await?.into_parts();
    let body = Limited::new(body, MAX_LEN).collect().await?.to_bytes();
    if head.status == StatusCode::OK {
        return Ok(body.into());
    }
    let text: String = String::from_utf8_lossy(&body).chars().take(MOST_CHARACTERS_SHOWN).collect();
    Err(Refusal::new(head.status, text.trim()).into())
}
