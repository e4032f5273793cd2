//! One listening port: it finds out who each caller is, and passes it on or drops it.

use std::collections::{HashMap, VecDeque};
use std::future::poll_fn;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, Weak};
use std::task::Poll;
use std::time::Duration;

use jiff::Timestamp;
use meterbridge_config::{Registration, Terminal};
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep, timeout_at};
use tracing::warn;

use super::greeting::Greeting;
use super::{Call, Chatter, Mailbox, locked};
use crate::port::tcp;
use crate::site::{Caller, Callers, Refusal};

const BACKLOG: u32 = 1024;
/// For a caller to name itself.
const GREETING_TIME: Duration = Duration::from_secs(10);
/// A packet has ended after this much silence.
const PACKET_PAUSE: Duration = Duration::from_millis(300);
/// How many callers may be yet to name themselves, beyond one for each bus.
const MOST_NAMELESS: usize = 64;
/// A mobile link is slow to recover, and each keep-alive probe is paid for.
const DEAD_AFTER: Duration = Duration::from_secs(10 * 60);
/// A port on the internet has strangers all day, so the log names only so many.
const LOG_INTERVAL: Duration = Duration::from_secs(60);
const LOG_BURST: u32 = 10;

pub(super) struct Listener {
    address: SocketAddr,
    callers: Callers,
    mailboxes: Mutex<Vec<Weak<Mailbox>>>,
    /// The task does not own the socket, so that the port is free as soon as its last bus has gone.
    bound: Mutex<Option<(TcpListener, AbortHandle)>>,
    /// Each line logged moves this on by [`LOG_INTERVAL`].
    logged_until: Mutex<Instant>,
}

impl Listener {
    pub(super) fn new(address: SocketAddr, callers: Callers) -> Arc<Self> {
        let logged_until = Mutex::new(Instant::now());
        Arc::new(Self {
            address,
            callers,
            mailboxes: Mutex::default(),
            bound: Mutex::default(),
            logged_until,
        })
    }

    pub(super) fn name(&self) -> String {
        format!("{}{}", Terminal::SCHEME, self.address)
    }

    pub(super) fn add(&self, mailbox: &Arc<Mailbox>) {
        let mut mailboxes = locked(&self.mailboxes);
        mailboxes.retain(|mailbox| mailbox.strong_count() > 0);
        mailboxes.push(Arc::downgrade(mailbox));
    }

    pub(super) fn is_bound(&self) -> bool {
        locked(&self.bound).is_some()
    }

    pub(super) fn bind(self: &Arc<Self>) -> io::Result<()> {
        let mut bound = locked(&self.bound);
        if bound.is_none() {
            let socket = if self.address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(true)?;
            socket.bind(self.address)?;
            *bound =
                Some((socket.listen(BACKLOG)?, tokio::spawn(serve(Arc::downgrade(self))).abort_handle()));
        }
        Ok(())
    }

    fn mailboxes(&self) -> Vec<Arc<Mailbox>> {
        locked(&self.mailboxes).iter().filter_map(Weak::upgrade).collect()
    }

    /// Hands the call to the bus whose terminal has said `greeting`.
    fn route(&self, stream: TcpStream, address: IpAddr, greeting: &Greeting) {
        let mailboxes = self.mailboxes();
        let fits = mailboxes.iter().filter_map(|mailbox| match &mailbox.terminal.registration {
            Some(registration) => Some((greeting.names(registration)?, mailbox)),
            None => Some((&[][..], mailbox)),
        });
        match fits.max_by_key(|(said, _)| said.len()) {
            Some((said, mailbox)) if mailbox.terminal.allows(address) => {
                if let Some(registration) = Registration::heard(said) {
                    self.callers.forget(&self.name(), &registration.to_string());
                }
                mailbox.deliver(Call { stream, chatter: Chatter::new(said) });
            }
            Some((said, _)) => self.refuse(address, Refusal::NotAllowed, said),
            None if greeting.bytes().is_empty() => self.refuse(address, Refusal::Silent, &[]),
            None => self.refuse(address, Refusal::Unknown, greeting.bytes()),
        }
    }

    fn refuse(&self, address: IpAddr, reason: Refusal, said: &[u8]) {
        let registration = Registration::heard(said).map(|registration| registration.to_string());
        let caller =
            Caller { port: self.name(), address, reason, registration, time: Timestamp::now(), calls: 1 };
        let (mut logged_until, now) = (locked(&self.logged_until), Instant::now());
        if self.callers.note(caller.clone()) && *logged_until < now + LOG_INTERVAL * LOG_BURST {
            *logged_until = now.max(*logged_until) + LOG_INTERVAL;
            warn!("{caller}");
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        locked(&self.bound).iter().for_each(|(_, task)| task.abort());
    }
}

async fn serve(handle: Weak<Listener>) {
    let mut greeters = JoinSet::new();
    // Oldest first.
    let mut nameless = VecDeque::<(IpAddr, AbortHandle)>::new();
    loop {
        let accepted = poll_fn(|context| {
            let Some(listener) = handle.upgrade() else { return Poll::Pending };
            locked(&listener.bound).as_ref().map_or(Poll::Pending, |(socket, _)| socket.poll_accept(context))
        });
        let Ok((stream, peer)) = accepted.await else {
            // The process may be out of files.
            sleep(PACKET_PAUSE).await;
            continue;
        };
        while greeters.try_join_next().is_some() {}
        nameless.retain(|(_, greeter)| !greeter.is_finished());
        if let Some(listener) = handle.upgrade() {
            let (address, mailboxes) = (peer.ip().to_canonical(), listener.mailboxes());
            if !mailboxes.iter().any(|mailbox| mailbox.terminal.allows(address)) {
                listener.refuse(address, Refusal::NotAllowed, &[]);
            } else if let Ok(stream) = tcp::tune(stream, DEAD_AFTER) {
                if nameless.len() >= MOST_NAMELESS + mailboxes.len()
                    && let Some((dropped, greeter)) = evict(&mut nameless)
                {
                    greeter.abort();
                    listener.refuse(dropped, Refusal::Silent, &[]);
                }
                nameless.push_back((address, greeters.spawn(greet(stream, address, handle.clone()))));
            }
        }
        // The buses share this thread, and a caller that has spoken is heard before more come in.
        tokio::task::yield_now().await;
    }
}

/// The oldest caller from the address that has the most.
fn evict<T>(callers: &mut VecDeque<(IpAddr, T)>) -> Option<(IpAddr, T)> {
    let mut counts = HashMap::<_, usize>::new();
    callers.iter().for_each(|(address, _)| *counts.entry(*address).or_default() += 1);
    let most = counts.values().max();
    callers.remove(callers.iter().position(|(address, _)| counts.get(address) == most)?)
}

async fn greet(mut stream: TcpStream, address: IpAddr, listener: Weak<Listener>) {
    let known = |listener: Arc<Listener>| {
        listener.mailboxes().iter().map(|mailbox| mailbox.terminal.registration.clone()).collect()
    };
    // With `None`, the port's one bus takes any caller.
    let known: Option<Vec<Registration>> = listener.upgrade().and_then(known);
    let (mut greeting, mut buffer) = (Greeting::default(), [0; Registration::MOST_BYTES]);
    let deadline = Instant::now() + GREETING_TIME;
    while let Some(known) = known.as_ref().filter(|known| !greeting.is_settled(known)) {
        let until = if greeting.is_unfinished(known) { deadline } else { Instant::now() + PACKET_PAUSE };
        let Ok(Ok(count @ 1..)) = timeout_at(until.min(deadline), stream.read(&mut buffer)).await else {
            break;
        };
        greeting.push(buffer.get(..count).unwrap_or_default());
    }
    if let Some(listener) = listener.upgrade() {
        listener.route(stream, address, &greeting);
    }
}
