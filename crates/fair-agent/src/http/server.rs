//! Accepting connections, and seeing each to its end.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use fair_files::At;
use fair_node::Error;
use futures_util::future::{Either, select};
use http_body_util::Full;
use hyper::body::Bytes;
use hyper::header::{CONTENT_TYPE, HeaderValue, X_CONTENT_TYPE_OPTIONS};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{self, AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::{Notify, oneshot};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::gate::Gate;
use super::routes::Exchange;
use super::tls;
use crate::answer::Answer;
use crate::state::{Current, State, locked};

/// For how long what a refused sender goes on sending is thrown away. To close at once would reset
/// the connection, and could cost it the refusal.
const LINGER: Duration = Duration::from_secs(1);
const MAX_HEADERS_LEN: usize = 16 << 10;
const TOO_SLOW: &[u8] = b"HTTP/1.1 408 Request Timeout\r\nconnection: close\r\n\
content-type: text/plain\r\ncontent-length: 28\r\n\r\nthe headers came too slowly\n";

pub(crate) struct Server {
    runtime: Runtime,
    listener: Listener,
    address: SocketAddr,
}

struct Listener {
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    gate: Arc<Gate>,
    patience: Duration,
    max_protest: u64,
}

impl Server {
    pub(crate) fn bind(Current { node, settings }: &Current) -> Result<Self, Error> {
        let (path, listen) = (node.settings_path(), settings.listen);
        let runtime = Builder::new_current_thread().enable_all().build().at(&path)?;
        let socket = runtime.block_on(TcpListener::bind(listen));
        let advice = |error| format!("cannot listen on {listen}: {error}; set `listen` in [agent]");
        let socket = socket.map_err(advice).at(&path)?;
        let address = socket.local_addr().at(&path)?;
        let listener = Listener {
            socket,
            tls: tls::acceptor(node.dir(), settings)?,
            gate: Gate::new(settings.requests_per_second),
            patience: Duration::from_secs(settings.timeout.0.0.into()),
            max_protest: settings.max_protest.0.0,
        };
        Ok(Self { runtime, listener, address })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }

    pub(crate) fn run(self, state: Arc<State>, stopped: oneshot::Receiver<()>) {
        self.runtime.block_on(select(pin!(self.listener.accept(state)), stopped));
    }
}

impl Listener {
    async fn accept(self, state: Arc<State>) {
        loop {
            let Ok((stream, from)) = self.socket.accept().await else {
                // Out of file descriptors, most likely.
                sleep(Duration::from_millis(50)).await;
                continue;
            };
            let (pass, tls) = (self.gate.enter(from.ip().into()), self.tls.clone());
            let Self { patience, max_protest, .. } = self;
            let exchange = Exchange { state: state.clone(), pass, patience, max_protest };
            tokio::spawn(async move {
                select(pin!(connection(stream, tls, &exchange)), pin!(exchange.pass.evicted()))
                    .await;
            });
            // So that a connection gets a turn before newer ones can push it out.
            tokio::task::yield_now().await;
        }
    }
}

async fn connection(mut stream: TcpStream, tls: Option<TlsAcceptor>, exchange: &Exchange) {
    let _ = stream.set_nodelay(true);
    match tls.map(|tls| timeout(exchange.patience, tls.accept(&mut stream))) {
        Some(handshake) => match handshake.await {
            Ok(Ok(secured)) => serve(secured, exchange).await,
            _ => return,
        },
        None => serve(&mut stream, exchange).await,
    }
    let _ = timeout(LINGER, io::copy(&mut stream, &mut io::sink())).await;
}

async fn serve(mut stream: impl AsyncRead + AsyncWrite + Unpin, exchange: &Exchange) {
    let answered = Notify::new();
    let service = service_fn(|request| async {
        let answer = exchange.answer(request).await;
        answered.notify_one();
        Ok::<_, Infallible>(response(answer, &exchange.state))
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(exchange.patience);
    http.keep_alive(false).half_close(true).max_header_size(MAX_HEADERS_LEN);
    // A peer that does not read its answer is given up on too.
    let unread = async {
        answered.notified().await;
        sleep(exchange.patience).await;
    };
    let served = http.serve_connection(TokioIo::new(&mut stream), service);
    let is_too_slow = matches!(
        select(pin!(served), pin!(unread)).await,
        Either::Left((Err(error), _)) if error.is_timeout()
    );
    if is_too_slow {
        let refuse = async { stream.write_all(TOO_SLOW).await.and(stream.shutdown().await) };
        let _ = timeout(LINGER, refuse).await;
    }
}

fn response(answer: Answer, state: &State) -> Response<Full<Bytes>> {
    let (status, kind, body) = match answer {
        Ok(message) => (StatusCode::OK, "application/octet-stream", message),
        // The cause names this AS's files, so only its operator is told.
        Err(refusal) if refusal.status == StatusCode::INTERNAL_SERVER_ERROR => {
            state.log(format!("cannot answer a request: {}", refusal.text));
            (refusal.status, "text/plain", "this agent has a fault: try again later\n".into())
        }
        Err(refusal) => (refusal.status, "text/plain", format!("{}\n", refusal.text).into()),
    };
    let requests = &mut *locked(&state.requests);
    *match status {
        StatusCode::OK => &mut requests.answered,
        StatusCode::INTERNAL_SERVER_ERROR => &mut requests.failed,
        _ => &mut requests.refused,
    } += 1;
    let mut response = Response::new(Full::from(body));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}
