//! Reaching a host that has several addresses.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::net::TcpStream;

/// How long an address has to itself before the next is called too, as RFC 8305 advises.
const HEAD_START: Duration = Duration::from_millis(250);

/// Connects to whichever address answers first. The error is that of the last to fail.
pub(crate) async fn first_to_answer(addresses: &[SocketAddr]) -> io::Result<(TcpStream, SocketAddr)> {
    let call =
        |address: SocketAddr| async move { io::Result::Ok((TcpStream::connect(address).await?, address)) };
    let (mut uncalled, mut calls) = (addresses.iter().copied(), FuturesUnordered::new());
    let mut error = io::Error::from(ErrorKind::AddrNotAvailable);
    loop {
        calls.extend(uncalled.next().map(call));
        tokio::select! {
            outcome = calls.next() => match outcome {
                Some(Ok(answer)) => return Ok(answer),
                Some(Err(failure)) => error = failure,
                None => return Err(error),
            },
            () = tokio::time::sleep(HEAD_START), if uncalled.len() > 0 => {}
        }
    }
}
