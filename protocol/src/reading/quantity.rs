//! What meters measure: the stem of every key, with its fixed unit.

use super::unit::{self, KnownUnit};

/// What kind of value a quantity has, which also tells how its bytes are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A measured number that only grows.
    Total,
    /// A signed number. The most negative integer means no value.
    Measured,
    /// Flags, a code or a count: a number with no sign.
    Unsigned,
    /// Text, so that leading zeros stay.
    Identifier,
    /// A date, a time or both.
    Moment,
    /// Of no known meaning: the number or text as sent.
    Raw,
    /// Opaque bytes, as hex.
    Bytes,
}

/// One row of the vocabulary.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Quantity {
    pub(crate) key: &'static str,
    pub(crate) kind: Kind,
    pub(crate) unit: Option<&'static KnownUnit>,
}

macro_rules! quantities {
    (@unit) => { None };
    (@unit $unit:ident) => { Some(unit::$unit) };
    ($($name:ident $key:literal $kind:ident $($unit:ident)?;)*) => {
        $(pub(crate) const $name: &Quantity =
            &Quantity { key: $key, kind: Kind::$kind, unit: quantities!(@unit $($unit)?) };)*
        pub(crate) const ALL: &[&Quantity] = &[$($name),*];
    };
}

quantities! {
    ENERGY "energy" Total KWH;
    COOLING_ENERGY "cooling_energy" Total KWH;
    REACTIVE_ENERGY "reactive_energy" Total KVARH;
    APPARENT_ENERGY "apparent_energy" Total KVAH;
    VOLUME "volume" Total M3;
    MASS "mass" Total KG;

    POWER "power" Measured KW;
    REACTIVE_POWER "reactive_power" Measured KVAR;
    APPARENT_POWER "apparent_power" Measured KVA;
    CUMULATIVE_MAXIMUM_POWER "cumulative_maximum_power" Measured KW;
    VOLUME_FLOW "volume_flow" Measured M3_PER_H;
    MASS_FLOW "mass_flow" Measured KG_PER_H;
    FLOW_TEMPERATURE "flow_temperature" Measured CELSIUS;
    RETURN_TEMPERATURE "return_temperature" Measured CELSIUS;
    EXTERNAL_TEMPERATURE "external_temperature" Measured CELSIUS;
    TEMPERATURE_LIMIT "temperature_limit" Measured CELSIUS;
    TEMPERATURE_DIFFERENCE "temperature_difference" Measured KELVIN;
    PRESSURE "pressure" Measured BAR;
    FLOW_PRESSURE "flow_pressure" Measured BAR;
    RETURN_PRESSURE "return_pressure" Measured BAR;
    VOLTAGE "voltage" Measured V;
    CURRENT "current" Measured A;
    FREQUENCY "frequency" Measured HZ;
    POWER_FACTOR "power_factor" Measured;
    PHASE_ANGLE "phase_angle" Measured DEGREE;
    VOLTAGE_PHASE_ANGLE "voltage_phase_angle" Measured DEGREE;
    CURRENT_PHASE_ANGLE "current_phase_angle" Measured DEGREE;
    RELATIVE_HUMIDITY "relative_humidity" Measured PERCENT;
    SIGNAL_LEVEL "signal_level" Measured DBM;
    HEAT_COST_UNITS "heat_cost_units" Measured;
    DIMENSIONLESS "dimensionless" Measured;

    OPERATING_TIME "operating_time" Measured HOUR;
    ON_TIME "on_time" Measured HOUR;
    AVERAGING_DURATION "averaging_duration" Measured SECOND;
    ACTUALITY_DURATION "actuality_duration" Measured SECOND;
    STORAGE_INTERVAL "storage_interval" Measured SECOND;
    STORAGE_INTERVAL_MONTHS "storage_interval_months" Measured MONTH;
    TIME_SINCE_READOUT "time_since_readout" Measured SECOND;
    TARIFF_DURATION "tariff_duration" Measured SECOND;
    TARIFF_PERIOD "tariff_period" Measured SECOND;
    TARIFF_PERIOD_MONTHS "tariff_period_months" Measured MONTH;
    TRANSMISSION_PERIOD "transmission_period" Measured SECOND;
    TIME_SINCE_CUMULATION "time_since_cumulation" Measured SECOND;
    TIME_SINCE_CUMULATION_MONTHS "time_since_cumulation_months" Measured MONTH;
    BATTERY_OPERATING_TIME "battery_operating_time" Measured SECOND;
    BATTERY_OPERATING_TIME_MONTHS "battery_operating_time_months" Measured MONTH;
    BATTERY_REMAINING "battery_remaining" Measured SECOND;
    BATTERY_REMAINING_MONTHS "battery_remaining_months" Measured MONTH;

    DATE "date" Moment;
    DATE_TIME "date_time" Moment;
    TIME_OF_DAY "time_of_day" Moment;
    TARIFF_START "tariff_start" Moment;
    DAY_CHANGE "day_change" Moment;
    BATTERY_CHANGE "battery_change" Moment;

    CREDIT "credit" Measured;
    DEBIT "debit" Measured;
    BALANCE "balance" Measured;
    LAST_PURCHASE "last_purchase" Measured;
    TOTAL_PURCHASE "total_purchase" Measured;
    PURCHASE_NUMBER "purchase_number" Unsigned;
    TIER1_PRICE "tier1_price" Measured;
    TIER2_PRICE "tier2_price" Measured;
    TIER3_PRICE "tier3_price" Measured;
    TIER1_VOLUME "tier1_volume" Measured M3;
    TIER2_VOLUME "tier2_volume" Measured M3;
    SETTLEMENT_DAY "settlement_day" Unsigned;
    READING_DAY "reading_day" Unsigned;
    KEY_VERSION "key_version" Unsigned;

    FABRICATION_NUMBER "fabrication_number" Identifier;
    IDENTIFICATION "identification" Identifier;
    PARAMETER_SET "parameter_set" Identifier;
    MODEL_VERSION "model_version" Identifier;
    HARDWARE_VERSION "hardware_version" Identifier;
    FIRMWARE_VERSION "firmware_version" Identifier;
    SOFTWARE_VERSION "software_version" Identifier;
    CUSTOMER "customer" Identifier;
    CUSTOMER_LOCATION "customer_location" Identifier;
    USER_ACCESS_CODE "user_access_code" Identifier;
    OPERATOR_ACCESS_CODE "operator_access_code" Identifier;
    SYSTEM_ACCESS_CODE "system_access_code" Identifier;
    DEVELOPER_ACCESS_CODE "developer_access_code" Identifier;
    PASSWORD "password" Identifier;

    ERROR_FLAGS "error_flags" Unsigned;
    ERROR_MASK "error_mask" Unsigned;
    STATUS_WORD "status_word" Unsigned;
    DIGITAL_INPUT "digital_input" Unsigned;
    DIGITAL_OUTPUT "digital_output" Unsigned;
    CONTROL_SIGNAL "control_signal" Unsigned;
    REMOTE_CONTROL "remote_control" Unsigned;
    PARAMETER_ACTIVATION "parameter_activation" Unsigned;
    SUPPLIER_INFORMATION "supplier_information" Unsigned;
    BUS_ADDRESS "bus_address" Unsigned;
    ACCESS_NUMBER "access_number" Unsigned;
    DEVICE_TYPE "device_type" Unsigned;
    MANUFACTURER_CODE "manufacturer_code" Unsigned;
    BAUD_RATE "baud_rate" Unsigned;
    RESPONSE_DELAY "response_delay" Unsigned;
    RETRIES "retries" Unsigned;
    FIRST_STORAGE_NUMBER "first_storage_number" Unsigned;
    LAST_STORAGE_NUMBER "last_storage_number" Unsigned;
    STORAGE_BLOCK_SIZE "storage_block_size" Unsigned;
    TARIFF_DESCRIPTOR "tariff_descriptor" Unsigned;
    RESET_COUNT "reset_count" Unsigned;
    CUMULATION_COUNT "cumulation_count" Unsigned;
    STOP_COUNT "stop_count" Unsigned;
    DAY_OF_WEEK "day_of_week" Unsigned;
    WEEK_NUMBER "week_number" Unsigned;
    CLOCK_SECOND "clock_second" Unsigned;
    SELECTED_APPLICATION "selected_application" Unsigned;

    OPERATOR_DATA "operator_data" Raw;
    TEXT "text" Measured;
    MANUFACTURER_SPECIFIC "manufacturer_specific" Raw;
    UNKNOWN "unknown" Raw;
    SECURITY_KEY "security_key" Bytes;
    DAYLIGHT_SAVING "daylight_saving" Bytes;
    LISTENING_WINDOW "listening_window" Bytes;
    WIRELESS_CONTAINER "wireless_container" Bytes;
    MANUFACTURER_CONTAINER "manufacturer_container" Bytes;
    MANUFACTURER_DATA "manufacturer_data" Bytes;
    UNDECODED "undecoded" Bytes;
}
