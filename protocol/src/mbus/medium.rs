//! The names of the header's device types.

/// Where a meter is mounted does not change what it measures, so flow and return share a name.
pub(crate) const MEDIA: &[(u8, &str)] = &[
    (0x00, "other"),
    (0x01, "oil"),
    (0x02, "electricity"),
    (0x03, "gas"),
    (0x04, "heat"),
    (0x05, "steam"),
    (0x06, "warm_water"),
    (0x07, "water"),
    (0x08, "heat_cost_allocator"),
    (0x09, "compressed_air"),
    (0x0A, "cooling"),
    (0x0B, "cooling"),
    (0x0C, "heat"),
    (0x0D, "heat_cooling"),
    (0x0E, "bus_component"),
    (0x0F, "unknown"),
    (0x10, "irrigation_water"),
    (0x11, "water_logger"),
    (0x12, "gas_logger"),
    (0x13, "gas_converter"),
    (0x14, "calorific_value"),
    (0x15, "hot_water"),
    (0x16, "cold_water"),
    (0x17, "dual_water"),
    (0x18, "pressure"),
    (0x19, "ad_converter"),
    (0x1A, "smoke_detector"),
    (0x1B, "room_sensor"),
    (0x1C, "gas_detector"),
    (0x1D, "carbon_monoxide_alarm"),
    (0x1E, "heat_alarm"),
    (0x1F, "sensor"),
    (0x20, "breaker"),
    (0x21, "valve"),
    (0x25, "customer_display"),
    (0x28, "waste_water"),
    (0x29, "garbage"),
    (0x31, "communication_controller"),
    (0x32, "unidirectional_repeater"),
    (0x33, "bidirectional_repeater"),
    (0x36, "system_radio_converter"),
    (0x37, "meter_radio_converter"),
    (0x38, "wired_adapter"),
];

/// The `medium` of a reading whose header has this code. A reserved one is shown as `0x3F`.
pub fn name(code: u8) -> String {
    let named = MEDIA.iter().find(|(known, _)| *known == code);
    named.map_or_else(|| format!("0x{code:02X}"), |(_, name)| (*name).to_owned())
}
