//! What a meter, or the gateway, says is wrong.

use super::name::name_type;

name_type! {
    /// The name of an alarm, such as `battery_low`. Profiles add their own.
    Alarm
}

impl Alarm {
    /// The battery or the supply is low.
    pub const BATTERY_LOW: Self = Self::fixed("battery_low");
    /// The meter has a fault that needs service.
    pub const PERMANENT_ERROR: Self = Self::fixed("permanent_error");
    /// The meter has a fault that may pass.
    pub const TEMPORARY_ERROR: Self = Self::fixed("temporary_error");
    /// The meter's application reports an error.
    pub const APPLICATION_ERROR: Self = Self::fixed("application_error");
    /// The meter's application is busy.
    pub const APPLICATION_BUSY: Self = Self::fixed("application_busy");
    /// The meter reports an abnormal condition.
    pub const ABNORMAL_CONDITION: Self = Self::fixed("abnormal_condition");
    /// The valve has failed.
    pub const VALVE_FAULT: Self = Self::fixed("valve_fault");
    /// A total is lower than it was, and a second read confirmed it.
    pub const TOTAL_DECREASED: Self = Self::fixed("total_decreased");
    /// Another meter now answers at this address.
    pub const METER_REPLACED: Self = Self::fixed("meter_replaced");
    /// A total has risen far beyond what the meter has ever done, and a second read confirmed it.
    pub const TOTAL_JUMPED: Self = Self::fixed("total_jumped");
    /// A volume has risen in every hour for as long as `leak_after` says.
    pub const LEAK: Self = Self::fixed("leak");

    /// The alarms that need no profile. The position of each is its bit in the Modbus alarm
    /// register, so new ones go at the end.
    pub const STANDARD: &[Self] = &[
        Self::BATTERY_LOW,
        Self::PERMANENT_ERROR,
        Self::TEMPORARY_ERROR,
        Self::APPLICATION_ERROR,
        Self::APPLICATION_BUSY,
        Self::ABNORMAL_CONDITION,
        Self::VALVE_FAULT,
        Self::TOTAL_DECREASED,
        Self::METER_REPLACED,
        Self::TOTAL_JUMPED,
        Self::LEAK,
    ];
}
