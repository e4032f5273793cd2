//! The listening socket and its connections, each with limits on size and time.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use socket2::SockRef;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{Id, JoinSet};
use tokio::time::{sleep, timeout};

use super::Door;

const RETRY_AFTER: Duration = Duration::from_secs(1);
const MAX_CONNECTIONS: usize = 96;
/// Keeps one client from shutting out the others. A browser opens six.
const MAX_CONNECTIONS_PER_ADDRESS: usize = 32;
const MAX_HEADER_BYTES: usize = 16 * 1024;
/// For a request's header, and so also for the pause between two requests.
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a client may leave what it is sent unread.
pub(super) const SEND_TIMEOUT: Duration = Duration::from_secs(30);
/// A connection takes requests for this long, and then has as long again to finish its last.
const LIFETIME: Duration = Duration::from_secs(10 * 60);

/// The address that a request came from.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peer(pub(super) IpAddr);

/// Never returns. Dropping it closes every connection.
pub(super) async fn listen(address: SocketAddr, door: Door, router: Router) {
    let listener = bind(address).await;
    let address = listener.local_addr().unwrap_or(address);
    match door {
        Door::Own => tracing::info!("serving the web page on http://{address}/"),
        Door::Ingress { .. } => tracing::info!("serving the web page to Home Assistant on {address}"),
    }
    let mut connections = JoinSet::new();
    let mut peers: HashMap<Id, IpAddr> = HashMap::new();
    loop {
        tokio::select! {
            biased;
            Some(ended) = connections.join_next_with_id() => {
                peers.remove(&ended.map_or_else(|panic| panic.id(), |(id, ())| id));
            }
            accepted = listener.accept() => match accepted {
                Ok((stream, peer)) => {
                    let peer = peer.ip().to_canonical();
                    if has_room(&peers, peer, door) && tune(&stream).is_ok() {
                        peers.insert(connections.spawn(converse(stream, Peer(peer), router.clone())).id(), peer);
                    }
                }
                // The usual cause is that the process is out of files, which trying at once would not mend.
                Err(_) => sleep(RETRY_AFTER).await,
            },
        }
    }
}

async fn bind(address: SocketAddr) -> TcpListener {
    let mut reported = None;
    loop {
        match TcpListener::bind(address).await {
            Ok(listener) => return listener,
            Err(error) if reported.replace(error.kind()) != Some(error.kind()) => tracing::error!(
                "cannot serve the web page on {address}: {error}. Check that http.listen is an address of \
                 this machine, with a free port from 1024 up. Trying again every second"
            ),
            Err(_) => {}
        }
        sleep(RETRY_AFTER).await;
    }
}

/// All of Home Assistant's users share the Supervisor's address, and others must not crowd it out.
fn has_room(peers: &HashMap<Id, IpAddr>, peer: IpAddr, door: Door) -> bool {
    let from = |address| peers.values().filter(|other| **other == address).count();
    peers.len() < MAX_CONNECTIONS
        && match door {
            Door::Own => from(peer) < MAX_CONNECTIONS_PER_ADDRESS,
            Door::Ingress { supervisor } => {
                peer == supervisor || peers.len() - from(supervisor) < MAX_CONNECTIONS_PER_ADDRESS
            }
        }
}

fn tune(stream: &TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    SockRef::from(stream).set_tcp_user_timeout(Some(SEND_TIMEOUT))
}

async fn converse(stream: TcpStream, peer: Peer, router: Router) {
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: Request<Incoming>| {
        request.extensions_mut().insert(peer);
        router.call(request)
    });
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_header_size(MAX_HEADER_BYTES)
            .max_buf_size(4 * MAX_HEADER_BYTES)
            .serve_connection(TokioIo::new(stream), service)
    );
    if timeout(LIFETIME, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(LIFETIME, connection).await;
    }
}
