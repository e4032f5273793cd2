//! A broker on loopback that treats publishes in ways that mosquitto cannot be made to.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

use rumqttc::{ConnAck, ConnectReturnCode, Packet, PubAck, Publish};
use tokio_util::bytes::BytesMut;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reaction {
    Accept,
    Ignore,
    HangUp,
}

pub(super) struct PickyBroker {
    pub(super) port: u16,
    seen: Arc<Mutex<Seen>>,
}

#[derive(Default)]
pub(super) struct Seen {
    pub(super) connections: usize,
    pub(super) accepted: Vec<Publish>,
    /// The packet ids of the subscriptions, which are never answered.
    pub(super) subscriptions: Vec<u16>,
}

impl PickyBroker {
    /// Acknowledges every publish but those whose topic holds `disliked`.
    pub(super) fn start(disliked: &'static str, reaction: Reaction) -> Self {
        Self::judging(
            move |publish| if publish.topic.contains(disliked) { reaction } else { Reaction::Accept },
        )
    }

    pub(super) fn judging(mut judge: impl FnMut(&Publish) -> Reaction + Send + 'static) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let broker = Self { port: listener.local_addr().unwrap().port(), seen: Arc::default() };
        let seen = broker.seen.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                seen.lock().unwrap().connections += 1;
                serve(client, &mut judge, &seen);
            }
        });
        broker
    }

    pub(super) fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap()
    }

    pub(super) fn has_accepted(&self, topic: &str) -> bool {
        self.seen().accepted.iter().any(|accepted| accepted.topic == topic)
    }
}

fn serve(mut client: TcpStream, judge: &mut impl FnMut(&Publish) -> Reaction, seen: &Mutex<Seen>) {
    let (mut input, mut chunk) = (BytesMut::new(), [0; 4096]);
    client.set_nodelay(true).unwrap();
    while let Ok(length @ 1..) = client.read(&mut chunk) {
        input.extend_from_slice(&chunk[..length]);
        while let Ok(packet) = Packet::read(&mut input, usize::MAX) {
            let answer = match packet {
                Packet::Connect(_) => Packet::ConnAck(ConnAck::new(ConnectReturnCode::Success, false)),
                Packet::PingReq => Packet::PingResp,
                Packet::Subscribe(subscription) => {
                    seen.lock().unwrap().subscriptions.push(subscription.pkid);
                    continue;
                }
                Packet::Publish(publish) => match judge(&publish) {
                    Reaction::Accept => {
                        let answer = Packet::PubAck(PubAck::new(publish.pkid));
                        seen.lock().unwrap().accepted.push(publish);
                        answer
                    }
                    Reaction::Ignore => continue,
                    Reaction::HangUp => return,
                },
                _ => continue,
            };
            let mut output = BytesMut::new();
            answer.write(&mut output, usize::MAX).unwrap();
            client.write_all(&output).ok();
        }
    }
}
