//! Serving the status and the metrics, on a thread that peers cannot keep busy.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use fair_files::At;
use fair_node::Error;
use fair_router::Listen;
use futures_util::future::{join, select};
use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, UnixListener};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::{Semaphore, oneshot};
use tokio::time::{sleep, timeout};

use super::{Status, metrics, socket};
use crate::state::{Current, State};

const MAX_CLIENTS: usize = 16;
const MAX_REQUEST: usize = 8 << 10;
const TIMEOUT: Duration = Duration::from_secs(10);
/// After a failure to accept, which is most likely for want of file descriptors.
const PAUSE: Duration = Duration::from_millis(100);
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(crate) struct Monitor {
    runtime: Runtime,
    socket: Option<UnixListener>,
    socket_path: PathBuf,
    metrics: Option<TcpListener>,
    source: Arc<Source>,
}

/// Where a status comes from.
struct Source {
    state: Arc<State>,
    addresses: Status,
}

impl Monitor {
    /// `listen` is where the agent hears its peers.
    pub(crate) fn bind(
        state: &Arc<State>,
        Current { node, settings }: &Current,
        listen: SocketAddr,
    ) -> Result<Self, Error> {
        let (path, socket_path) = (node.settings_path(), socket::path(node.dir()));
        let runtime = Builder::new_current_thread().enable_all().build().at(&path)?;
        let bind = |address| {
            runtime.block_on(TcpListener::bind(address)).map_err(|error| {
                format!("cannot serve metrics on {address}: {error}; set `metrics` in [agent]")
            })
        };
        let metrics = match settings.metrics.0 {
            Listen::At(address) => Some(bind(address).at(&path)?),
            Listen::IfFree(address) => bind(address).map_err(|why| state.log(why)).ok(),
            _ => None,
        };
        let socket = socket::bind(node.dir()).and_then(|socket| {
            let _inside = runtime.enter();
            socket.set_nonblocking(true).and_then(|()| UnixListener::from_std(socket))
        });
        let complain = |why| state.log(format!("`fair status` will not show this agent: {why}"));
        let socket = socket.at(&socket_path).map_err(complain).ok();
        let addresses = Status {
            listen: listen.to_string(),
            metrics: metrics.as_ref().and_then(|it| Some(it.local_addr().ok()?.to_string())),
            ..Status::default()
        };
        let source = Arc::new(Source { state: state.clone(), addresses });
        Ok(Self { runtime, socket, socket_path, metrics, source })
    }

    pub(crate) fn run(self, stopped: oneshot::Receiver<()>) {
        let Self { runtime, socket, socket_path, metrics, source } = self;
        let servers = async {
            join(serve_status(socket, &source), serve_metrics(metrics, &source)).await;
            std::future::pending::<()>().await;
        };
        runtime.block_on(select(pin!(servers), stopped));
        let _ = std::fs::remove_file(socket_path);
    }
}

impl Source {
    async fn status(self: &Arc<Self>) -> Option<Status> {
        let source = self.clone();
        let gather = move || source.addresses.clone().gathered(&source.state);
        tokio::task::spawn_blocking(gather).await.ok()
    }
}

async fn serve_status(listener: Option<UnixListener>, source: &Arc<Source>) {
    while let Some(listener) = &listener {
        let Ok((mut client, _)) = listener.accept().await else {
            sleep(PAUSE).await;
            continue;
        };
        if let Some(answer) = source.status().await.as_ref().map(socket::answer) {
            let _ = timeout(TIMEOUT / 10, client.write_all(answer.as_bytes())).await;
        }
    }
}

async fn serve_metrics(listener: Option<TcpListener>, source: &Arc<Source>) {
    let places = Arc::new(Semaphore::new(MAX_CLIENTS));
    while let Some(listener) = &listener {
        let Ok((client, _)) = listener.accept().await else {
            sleep(PAUSE).await;
            continue;
        };
        let Ok(place) = places.clone().try_acquire_owned() else { continue };
        let source = source.clone();
        tokio::spawn(async move {
            let service = service_fn(|request| scrape(request, source.clone()));
            let mut http = http1::Builder::new();
            http.keep_alive(false).half_close(true).max_header_size(MAX_REQUEST);
            let _ = timeout(TIMEOUT, http.serve_connection(TokioIo::new(client), service)).await;
            drop(place);
        });
    }
}

async fn scrape(
    request: Request<Incoming>,
    source: Arc<Source>,
) -> Result<Response<Full<Bytes>>, Infallible> {
    let is_scrape = request.method() == Method::GET && request.uri().path() == "/metrics";
    let (status, kind, body) = match is_scrape {
        false => (StatusCode::NOT_FOUND, "text/plain", "The metrics are at GET /metrics.\n".into()),
        true => match source.status().await {
            Some(status) => (StatusCode::OK, OPEN_METRICS, metrics::render(&status)),
            None => (StatusCode::SERVICE_UNAVAILABLE, "text/plain", "Try again.\n".into()),
        },
    };
    let mut response = Response::new(Full::from(body));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    Ok(response)
}
