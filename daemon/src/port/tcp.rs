//! Connecting to a transparent serial server.

use std::io;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpStream, lookup_host};

use super::first_to_answer;

/// Short enough that polling resumes within 5 s of a server's return.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// How long a server may leave bytes or keep-alive probes unacknowledged.
const DEAD_AFTER: Duration = Duration::from_secs(20);

/// The error is a sentence with a next step.
pub(super) async fn connect(host: &str, port: u16) -> Result<TcpStream, String> {
    let call = async { first_to_answer(&lookup_host((host, port)).await?.collect::<Vec<_>>()).await };
    let attempt = tokio::time::timeout(CONNECT_TIMEOUT, call).await;
    let stream = attempt
        .unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
        .and_then(|(stream, _)| tune(stream, DEAD_AFTER));
    stream.map_err(|error| {
        format!(
            "cannot connect to the serial server {host} on port {port}: {error}. Check its address, that it is \
             in TCP server mode, and that no other client holds it"
        )
    })
}

/// The connection ends once the far side has acknowledged nothing for `dead_after`.
pub(super) fn tune(stream: TcpStream, dead_after: Duration) -> io::Result<TcpStream> {
    stream.set_nodelay(true)?;
    let socket = SockRef::from(&stream);
    socket
        .set_tcp_keepalive(&TcpKeepalive::new().with_time(dead_after / 2).with_interval(dead_after / 10))?;
    // Emulators and old kernels lack this option; the keep-alive then works alone.
    let _ = socket.set_tcp_user_timeout(Some(dead_after));
    Ok(stream)
}
