//! A meter described by flags, with no configuration file.

use std::sync::Arc;

use meterbridge_config::{Bus, Config, Meter, Profile, format_duration};
use meterbridge_protocol::line::{Readout, StopBits};
use meterbridge_protocol::mbus::{Addressing, PrimaryAddress};
use serde::{Deserialize, Serialize};
use serde_json::json;

/// Each flag means what the configuration key of the same name means, and is checked by the same code.
#[derive(Debug, Clone, Default, clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "A meter that is not in the configuration")]
pub(crate) struct Description {
    /// A serial port, tcp://host:port or listen://address:port
    #[arg(long)]
    pub(crate) port: Option<String>,
    /// What the terminal of a listen:// port says first: text, or hex after 0x
    #[arg(long, value_name = "TEXT", requires = "port")]
    pub(crate) registration: Option<String>,
    /// Have the kernel switch an RS-485 driver's direction by RTS
    #[arg(long, requires = "port")]
    #[serde(default)]
    pub(crate) rs485: bool,
    /// mbus or cjt188 [default: the one that the address fits]
    #[arg(long, requires = "port")]
    pub(crate) protocol: Option<String>,
    /// M-Bus: 0 to 250, or 254 for the only meter on the line. CJ/T 188: 14 hex digits, or all AA for the only meter
    #[arg(long, requires = "port")]
    pub(crate) address: Option<String>,
    /// M-Bus: the meter's 8 digits or its 16-character secondary address, where F is a wildcard
    #[arg(long, requires = "port")]
    pub(crate) id: Option<String>,
    /// A built-in profile, such as huizhong-scl61, or auto for the one that fits
    #[arg(long, requires = "port")]
    pub(crate) profile: Option<String>,
    /// M-Bus: the key that decrypts its replies, as 32 hex digits
    #[arg(long, value_name = "KEY", requires = "port")]
    pub(crate) aes_key: Option<String>,
    /// CJ/T 188: water, heat, gas, ... or a code such as 0x20 [default: found by trying]
    #[arg(long = "type", value_name = "TYPE", requires = "port")]
    #[serde(rename = "type")]
    pub(crate) meter_type: Option<String>,
    /// CJ/T 188: high_first or low_first [default: found by trying]
    #[arg(long, value_name = "ORDER", requires = "port")]
    pub(crate) di_order: Option<String>,
    /// The meter's speed [default: that of the daemon's bus, else 2400]
    #[arg(long, requires = "port")]
    pub(crate) baud: Option<u32>,
    /// even, odd or none [default: even]
    #[arg(long, requires = "port")]
    pub(crate) parity: Option<String>,
    /// 1 or 2 [default: 1]
    #[arg(long, value_name = "BITS", requires = "port")]
    pub(crate) stop_bits: Option<u8>,
    /// The wait for a reply's first byte [default: 2s]
    #[arg(long, value_name = "DURATION", requires = "port")]
    pub(crate) timeout: Option<String>,
    /// How often a failed request is repeated [default: 2]
    #[arg(long, value_name = "COUNT", requires = "port")]
    pub(crate) retries: Option<u8>,
    /// Wake an optical head first: zeros or alternating
    #[arg(long, value_name = "PATTERN", requires = "port")]
    pub(crate) wake_up: Option<String>,
    /// The pattern's length, in bytes or as a time [default: 2.2s]
    #[arg(long, value_name = "LENGTH", requires = "port")]
    pub(crate) wake_up_length: Option<String>,
    /// The silence after the pattern [default: 300ms after alternating]
    #[arg(long, value_name = "DURATION", requires = "port")]
    pub(crate) wake_up_pause: Option<String>,
    /// The least idle time before a request [default: that of the daemon's bus, else none]
    #[arg(long, value_name = "DURATION", requires = "port")]
    pub(crate) gap: Option<String>,
    /// Whether it is for a command, which may go to the broadcast address.
    #[arg(skip)]
    #[serde(default)]
    pub(crate) may_broadcast: bool,
}

impl Description {
    /// A line with no meter.
    pub(crate) fn of_port(port: &str, parity: Option<String>, stop_bits: Option<u8>) -> Self {
        Self { port: Some(port.to_owned()), parity, stop_bits, ..Self::default() }
    }

    /// Takes from a configured bus what the flags leave open.
    pub(crate) fn default_to(&mut self, bus: &Bus) {
        let format = bus.format;
        let registration = bus.terminal.as_ref().and_then(|terminal| terminal.registration.as_ref());
        self.registration = self.registration.take().or(registration.map(ToString::to_string));
        self.rs485 |= bus.rs485;
        self.gap.get_or_insert_with(|| format_duration(bus.gap()));
        self.baud.get_or_insert(format.baud.0.get());
        self.parity.get_or_insert_with(|| format!("{:?}", format.parity).to_lowercase());
        self.stop_bits.get_or_insert(if format.stop_bits == StopBits::Two { 2 } else { 1 });
    }

    /// The bus alone. Each error here names the flag's fault.
    pub(crate) fn bus(&self) -> Result<Arc<Bus>, String> {
        self.first_bus(None)
    }

    pub(crate) fn meter(&self) -> Result<Arc<Meter>, String> {
        if self.may_broadcast
            && self.id.is_none()
            && self.address == Some(PrimaryAddress::BROADCAST.to_string())
        {
            // A configuration has no use for that address, and refuses it.
            let any = Self { address: Some(PrimaryAddress::ANY.to_string()), ..self.clone() };
            let mut everyone = Arc::unwrap_or_clone(any.meter()?);
            if let Readout::MBus(settings) = &mut everyone.target.readout {
                settings.addressing = Addressing::Primary(PrimaryAddress::BROADCAST);
            }
            return Ok(Arc::new(everyone));
        }
        let number =
            self.id.as_ref().or(self.address.as_ref()).ok_or("give the meter's --address or --id")?;
        let number: String = number.chars().filter(char::is_ascii_alphanumeric).collect();
        let bus = self.first_bus(Some(format!("meter-{number}")))?;
        bus.meters.first().cloned().ok_or_else(|| "no meter is described".to_owned())
    }

    /// What is probably not meant in the meter's flags.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let warnings = self.parse(Some("meter".to_owned())).map(|config| config.warnings).unwrap_or_default();
        warnings.into_iter().map(|warning| warning.message).collect()
    }

    /// Makes a relative port absolute, because the daemon has another current folder.
    pub(crate) fn pin_port(&mut self) -> Result<Arc<Bus>, String> {
        let bus = self.bus()?;
        self.port = Some(bus.port_name());
        Ok(bus)
    }

    fn first_bus(&self, meter: Option<String>) -> Result<Arc<Bus>, String> {
        self.parse(meter)?.buses.first().cloned().ok_or_else(|| "no bus is described".to_owned())
    }

    /// Writes the flags as JSON, which is YAML, and reads that as a configuration.
    fn parse(&self, meter: Option<String>) -> Result<Config, String> {
        let mut settings = json!(self).as_object().cloned().unwrap_or_default();
        settings.retain(|key, value| !value.is_null() && key != "may_broadcast");
        let mut bus: serde_json::Map<_, _> =
            ["port", "registration", "rs485", "gap", "baud", "parity", "stop_bits"]
                .iter()
                .filter_map(|key| settings.remove_entry(*key))
                .collect();
        bus.insert("name".to_owned(), json!("main"));
        if let Some(name) = meter {
            settings.insert("name".to_owned(), json!(name));
            // Only a CJ/T 188 address is longer than three digits. A profile brings its own protocol.
            if self.profile.as_deref().is_none_or(|name| [Profile::AUTO, Profile::NONE].contains(&name)) {
                let is_long = self.address.as_ref().is_some_and(|address| address.len() > 3);
                settings.entry("protocol").or_insert(json!(if is_long { "cjt188" } else { "mbus" }));
            }
            bus.insert("meters".to_owned(), json!([settings]));
        }
        let origin = std::env::current_dir().unwrap_or_default().join("flags");
        let text = json!({"state_dir": "/", "buses": [bus]}).to_string();
        Config::parse(&text, &origin).map_err(|error| error.message().to_string())
    }
}
