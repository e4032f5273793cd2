//! Connection errors as a cause and a next step.
//!
//! The same fault always gives the same text, because a problem is logged when its text changes.

use std::io::{self, ErrorKind};

use meterbridge_config::Mqtt;
use rumqttc::{ConnectReturnCode, mqttbytes};
use rustls::{AlertDescription, CertificateError};

/// How an attempt to connect failed.
pub(super) enum Failure {
    NotFound(io::Error),
    Unreachable(io::Error),
    NoAnswer,
    /// The host is no name for TLS.
    BadName,
    Handshake(io::Error),
    /// The broker ended the connection instead of answering.
    HungUp(io::Error),
    NotMqtt,
    Refused(ConnectReturnCode),
    /// The broker has no retained messages, no QoS 1, or neither.
    Lacks {
        retain: bool,
        qos: bool,
    },
}

/// Why an attempt to connect failed.
pub(super) fn of_attempt(failure: &Failure, settings: &Mqtt, certificate_asked: bool) -> String {
    let tls_error = match failure {
        Failure::Handshake(error) | Failure::HungUp(error) => {
            error.get_ref().and_then(|inner| inner.downcast_ref())
        }
        _ => None,
    };
    match (failure, tls_error) {
        (Failure::Refused(code), _) => refusal(*code, settings),
        (Failure::NoAnswer, _) => {
            "no answer: check the host and port in mqtt.url, the network and any firewall".into()
        }
        (Failure::NotFound(error), _) => {
            format!("the host name is not found ({error}): check mqtt.url and the DNS settings")
        }
        (Failure::Unreachable(error), _) if error.kind() == ErrorKind::ConnectionRefused => {
            "connection refused: start the broker, and check that it listens on this address and port".into()
        }
        (Failure::Unreachable(error), _) => format!("{error}: check the network and mqtt.url"),
        (Failure::BadName, _) => "the host in mqtt.url is not a name that a certificate can hold".into(),
        (Failure::Lacks { retain, qos }, _) => missing_features(*retain, *qos),
        (_, Some(rustls::Error::InvalidCertificate(fault))) => broker_certificate(fault, settings),
        (_, Some(rustls::Error::AlertReceived(AlertDescription::ProtocolVersion))) => {
            "the broker offers neither TLS 1.2 nor 1.3: enable one of them there".into()
        }
        _ if certificate_asked => client_certificate(settings),
        (Failure::Handshake(_), Some(rustls::Error::InvalidMessage(_)) | None) => {
            "the port does not speak TLS: use mqtt:// in mqtt.url, or the broker's TLS port (often 8883)"
                .into()
        }
        (_, Some(other)) => format!("TLS failed ({other}): see the broker's log"),
        _ if settings.tls.is_some() => {
            "the port speaks TLS, but did not answer in MQTT 3.1.1: check the port in mqtt.url; else see the \
             broker's log"
                .into()
        }
        _ => {
            "the port did not answer in plain MQTT 3.1.1: if it expects TLS, use mqtts:// in mqtt.url; else \
              see the broker's log"
                .into()
        }
    }
}

/// Why an open connection ended.
#[derive(Debug)]
pub(super) enum Loss {
    Silent,
    /// The broker answers pings, but no publish.
    Unacknowledged,
    Closed,
    Garbled(String),
}

impl From<mqttbytes::Error> for Loss {
    fn from(error: mqttbytes::Error) -> Self {
        Self::Garbled(error.to_string())
    }
}

fn missing_features(retain: bool, qos: bool) -> String {
    let (feature, setting) = match (retain, qos) {
        (true, true) => ("retained messages or QoS 1", "`retain_available true` and `max_qos 1`"),
        (true, false) => ("retained messages", "`retain_available true`"),
        (false, _) => ("QoS 1", "`max_qos 1`"),
    };
    format!("the broker does not allow {feature}, which the gateway needs: in mosquitto, set {setting}")
}

/// Mosquitto answers a wrong password with `NotAuthorized`, so the two codes mean the same.
fn refusal(code: ConnectReturnCode, settings: &Mqtt) -> String {
    use ConnectReturnCode::{BadClientId, BadUserNamePassword, NotAuthorized, RefusedProtocolVersion};
    match (code, &settings.username) {
        (BadUserNamePassword | NotAuthorized, Some(user)) => format!(
            "the broker refused the user name or password of {user:?}: check mqtt.username and \
             mqtt.password or password_file"
        ),
        (BadUserNamePassword | NotAuthorized, None) => {
            "the broker wants a login: set mqtt.username and mqtt.password or password_file".into()
        }
        (BadClientId, _) => {
            "the broker refused the client id: set mqtt.client_id to one that it takes".into()
        }
        (RefusedProtocolVersion, _) => "the broker does not speak MQTT 3.1.1: enable it there".into(),
        _ => "the broker says that it is unavailable: see its log".into(),
    }
}

fn client_certificate(settings: &Mqtt) -> String {
    match settings.tls.as_ref().and_then(|tls| tls.client.as_ref()) {
        Some((cert_file, _)) => format!(
            "the broker refused the client certificate {}: check that it has not expired and that the broker \
             trusts its CA",
            cert_file.display()
        ),
        None => "the broker wants a client certificate: set mqtt.cert_file and mqtt.key_file".into(),
    }
}

fn broker_certificate(fault: &CertificateError, settings: &Mqtt) -> String {
    let advice = match fault {
        CertificateError::UnknownIssuer | CertificateError::BadSignature => {
            match settings.tls.as_ref().and_then(|tls| tls.ca_file.as_ref()) {
                Some(path) => {
                    format!(
                        "is not trusted: {} is not the CA that signed it; check mqtt.ca_file",
                        path.display()
                    )
                }
                None => "is not trusted by this system: for a private CA, set mqtt.ca_file".into(),
            }
        }
        CertificateError::Expired | CertificateError::ExpiredContext { .. } => {
            "has expired: renew it, or correct this machine's clock".into()
        }
        CertificateError::NotValidYet | CertificateError::NotValidYetContext { .. } => {
            "is not valid yet: check this machine's clock".into()
        }
        CertificateError::NotValidForNameContext { presented, .. } if !presented.is_empty() => format!(
            "is not for the name {}: use one of its names in mqtt.url: {}",
            settings.host,
            presented.join(", ")
        ),
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => format!(
            "is not for the name {}: issue it with that name as a subjectAltName; a common name is not enough",
            settings.host
        ),
        other => format!(
            "is unusable ({other}): it must be an X.509 v3 server certificate with a subjectAltName, and not \
             itself a CA"
        ),
    };
    format!("the broker's certificate {advice}")
}
