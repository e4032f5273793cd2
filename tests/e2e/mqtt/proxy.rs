//! A TCP relay on loopback that can be slow, or go silent as a dead router does.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

pub(super) struct Proxy {
    pub(super) port: u16,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    target: AtomicU16,
    /// Bytes a second, each way.
    speed: Option<u32>,
    accepted: AtomicUsize,
    /// Connections with a lower number than this swallow everything, even their end.
    silent_below: AtomicUsize,
    swallowed: AtomicUsize,
    closed: AtomicBool,
}

impl Proxy {
    pub(super) fn to(target: u16) -> Self {
        Self::start(State { target: target.into(), ..State::default() })
    }

    pub(super) fn with_speed(target: u16, bytes_a_second: u32) -> Self {
        Self::start(State { target: target.into(), speed: Some(bytes_a_second), ..State::default() })
    }

    fn start(state: State) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let proxy = Self { port: listener.local_addr().unwrap().port(), state: Arc::new(state) };
        let state = proxy.state.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten().take_while(|_| !state.closed.load(SeqCst)) {
                let target = state.target.load(SeqCst);
                let Ok(server) = TcpStream::connect((Ipv4Addr::LOCALHOST, target)) else { continue };
                let number = state.accepted.fetch_add(1, SeqCst);
                let upstream = (client.try_clone().unwrap(), server.try_clone().unwrap());
                for (from, to) in [upstream, (server, client)] {
                    let state = state.clone();
                    thread::spawn(move || relay(from, to, number, &state));
                }
            }
        });
        proxy
    }

    /// Later connections go to this port.
    pub(super) fn lead_to(&self, target: u16) {
        self.state.target.store(target, SeqCst);
    }

    /// Silences the connections made so far. Later ones work.
    pub(super) fn go_silent(&self) {
        self.state.silent_below.store(self.connections(), SeqCst);
    }

    pub(super) fn connections(&self) -> usize {
        self.state.accepted.load(SeqCst)
    }

    pub(super) fn swallowed_bytes(&self) -> usize {
        self.state.swallowed.load(SeqCst)
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.state.closed.store(true, SeqCst);
        TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).ok();
    }
}

fn relay(mut from: TcpStream, mut to: TcpStream, number: usize, state: &State) {
    let is_silent = || number < state.silent_below.load(SeqCst);
    let mut buffer = vec![0; state.speed.map_or(16 * 1024, |speed| speed as usize / 10)];
    to.set_nodelay(true).ok();
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        if let Some(speed) = state.speed {
            thread::sleep(Duration::from_secs(length as u64) / speed);
        }
        if is_silent() {
            state.swallowed.fetch_add(length, SeqCst);
        } else if to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    if !is_silent() {
        to.shutdown(Shutdown::Both).ok();
    }
}
