//! MQTT, HTTP and the store.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use super::checker::Checker;
use crate::file::{Field, HttpKeys, MqttKeys, PasswordKeys, RetentionKeys, Section, StoreKeys};
use crate::{Http, Mqtt, Password, Retention, Secret, Store, Tls};

const DAY: u64 = 86_400;
const HISTORY: Retention =
    Retention { max_age: Duration::from_secs(10 * 365 * DAY), max_size: 1_000_000_000 };
const OUTBOX: Retention = Retention { max_age: Duration::from_secs(90 * DAY), max_size: 256_000_000 };

impl Checker {
    pub(super) fn mqtt(&mut self, keys: &MqttKeys) -> Mqtt {
        let broker = self.get(&keys.url);
        let tls = self.tls(keys);
        if broker.as_ref().map_or(keys.url.is_none(), |broker| !broker.is_secure) {
            for file in [&keys.ca_file, &keys.cert_file, &keys.key_file] {
                self.reject(file, "needs TLS: start `url` with mqtts://");
            }
        }
        if keys.username.is_none() {
            let reason = "needs a `username` beside it";
            self.reject(&keys.secret.password, reason);
            self.reject(&keys.secret.password_file, reason);
            self.reject(&keys.secret.password_credential, reason);
        }
        let broker = broker.unwrap_or_default();
        let mqtt = Mqtt {
            host: broker.host,
            port: broker.port,
            tls: broker.is_secure.then_some(tls),
            username: self.get(&keys.username),
            password: self.password(&keys.secret),
            client_id: self.get(&keys.client_id),
            keep_alive: self.get(&keys.keep_alive).unwrap_or(Duration::from_secs(30)),
            max_rate: self.get(&keys.max_rate),
            max_packet_size: self.get(&keys.max_packet_size),
            prefix: self.get(&keys.prefix).unwrap_or_else(|| "meterbridge".to_owned()),
            publish_values: self.get(&keys.publish_values).unwrap_or(true),
            publish_readings: self.get(&keys.publish_readings).unwrap_or(true),
            home_assistant: self.get(&keys.home_assistant).unwrap_or(false),
            discovery_prefix: self.get(&keys.discovery_prefix).unwrap_or_else(|| "homeassistant".to_owned()),
            allow_control: self.get(&keys.allow_control).unwrap_or(false),
        };
        if mqtt.home_assistant && mqtt.prefix == mqtt.discovery_prefix {
            let reason = "needs `prefix` and `discovery_prefix` to differ, as each has a `status` topic";
            self.reject(&keys.home_assistant, reason);
        }
        mqtt
    }

    fn tls(&mut self, keys: &MqttKeys) -> Tls {
        if keys.key_file.is_none() {
            self.reject(&keys.cert_file, "needs a `key_file` beside it");
        }
        if keys.cert_file.is_none() {
            self.reject(&keys.key_file, "needs a `cert_file` beside it");
        }
        Tls {
            ca_file: self.path(&keys.ca_file),
            client: self.path(&keys.cert_file).zip(self.path(&keys.key_file)),
        }
    }

    pub(super) fn http(&mut self, keys: &HttpKeys) -> Http {
        let PasswordKeys { password, password_file, password_credential } = &keys.secret;
        let is_open = password.is_none() && password_file.is_none() && password_credential.is_none();
        let switches = [(&keys.allow_control, "close a valve"), (&keys.allow_setup, "remove a meter")];
        let [allow_control, allow_setup] = switches.map(|(switch, harm)| {
            let is_on = self.get(switch).unwrap_or(false);
            if is_on && is_open {
                self.reject(
                    switch,
                    format_args!("needs a `password` or `password_file`, or anyone could {harm}"),
                );
            }
            is_on
        });
        Http {
            listen: self.get(&keys.listen).unwrap_or(SocketAddr::from((Ipv4Addr::LOCALHOST, 8188))),
            password: self.password(&keys.secret),
            allow_control,
            allow_setup,
            hosts: self.list(&keys.hosts).unwrap_or_default(),
        }
    }

    fn password(&mut self, keys: &PasswordKeys) -> Option<Password> {
        // Taken as typed, with any spaces around it.
        let text = keys.password.as_ref().and_then(|entry| entry.value.text.clone());
        if !text.as_ref().is_some_and(|text| (1..=Password::MAX_BYTES).contains(&text.len())) {
            self.reject(
                &keys.password,
                "is empty or too long: quote a password that starts with a sign such as #",
            );
        }
        let reason = "is a second source of the password: keep one";
        if keys.password.is_some() {
            self.reject(&keys.password_file, reason);
        }
        if keys.password.is_some() || keys.password_file.is_some() {
            self.reject(&keys.password_credential, reason);
        }
        let file = self.path(&keys.password_file).map(Secret::File);
        let credential = self.get(&keys.password_credential).map(Secret::Credential);
        text.map(Secret::Text).or(file).or(credential).map(Password)
    }

    pub(super) fn store(&mut self, field: &Field<Section<StoreKeys>>) -> Store {
        let unset = StoreKeys::default();
        let keys = self.section(field).unwrap_or(&unset);
        Store {
            history: self.retention(&keys.history, HISTORY),
            outbox: self.retention(&keys.outbox, OUTBOX),
        }
    }

    fn retention(&mut self, field: &Field<Section<RetentionKeys>>, default: Retention) -> Retention {
        let Some(keys) = self.section(field) else { return default };
        Retention {
            max_age: self.get(&keys.max_age).unwrap_or(default.max_age),
            max_size: self.get(&keys.max_size).unwrap_or(default.max_size),
        }
    }
}
