//! What each edit writes, and which ones are refused.

use super::{Change, Scratch, rename};
use crate::control::Description;

const SITE: &str = "\
state_dir: state
modbus:
  registers:
    - {unit: 9, address: 0, meter: boiler, key: energy, type: f64}
buses:
  - name: cellar   # behind the door
    port: /dev/absent
    meters:
      - {name: flat-1, protocol: mbus, address: 1}   # Miller
      - name: boiler
        profile: deru-ultrasonic
        address: 12345678
        every: 1m   # for the test
      # more to come
";

#[test]
fn a_rename_writes_formerly_and_takes_the_registers_along() {
    let file = Scratch::new(SITE);
    file.edit(|editor| editor.change("boiler", &rename(" Cafe\u{301} 1 "))).unwrap();
    let renamed = SITE.replace("boiler", "\"Café 1\"").replace("test\n", "test\n        formerly: boiler\n");
    assert_eq!(file.text(), renamed);
}

#[test]
fn a_name_that_another_meter_had_formerly_can_be_released() {
    let file = Scratch::new(SITE);
    file.edit(|editor| editor.change("flat-1", &rename("flat-2"))).unwrap();
    file.refuses("was formerly `flat-1`", |file| {
        file.edit(|editor| editor.change("boiler", &rename("flat-1")))
    });
    file.edit(|editor| {
        editor.release_former_names(&["flat-1".to_owned()])?;
        editor.change("boiler", &rename("flat-1"))
    })
    .unwrap();
    assert!(file.text().contains("- {name: flat-2, protocol: mbus, address: 1}   # Miller\n"));
}

#[test]
fn a_meter_keeps_its_protocol_and_address_when_its_profile_goes() {
    let file = Scratch::new(SITE);
    let [profile, every, cron] = ["", "", "0 0 * * *"].map(|text| Some(text.to_owned()));
    file.edit(|editor| editor.change("boiler", &Change { name: None, profile, every, cron })).unwrap();
    let boiler = "\
      - name: boiler
        address: \"11110012345678\"
        # for the test
        protocol: cjt188
        cron: \"0 0 * * *\"
      # more to come
";
    assert!(file.text().ends_with(boiler), "{}", file.text());
}

#[test]
fn an_address_that_is_sent_high_byte_first_stays_as_it_is_written() {
    let file = Scratch::new(SITE);
    let import = file.import("cellar", "name,address,profile\nh,11110087654321,huizhong-heat").unwrap();
    assert_eq!(import.added[0].address.as_deref(), Some("11110087654321"));
    let before = file.text();
    for profile in ["maituo-heat", "auto", "huizhong-heat"] {
        let change = Change { profile: Some(profile.to_owned()), ..Change::default() };
        file.edit(|editor| editor.change("h", &change)).unwrap();
        assert_eq!(file.text(), before.replace("huizhong-heat", profile));
    }
}

#[test]
fn a_removed_meter_leaves_its_comment() {
    let file = Scratch::new(SITE);
    file.edit(|editor| editor.remove_meter("flat-1")).unwrap();
    assert_eq!(file.text(), SITE.replace("- {name: flat-1, protocol: mbus, address: 1}   ", ""));
}

#[test]
fn a_bus_is_added_to_any_file_that_has_none() {
    let line = Description::of_port("/dev/absent", None, None).bus().unwrap();
    let bus = "buses:\n  - name: new\n    port: /dev/absent\n    baud: 2400\n    every: 15m\n    meters:\n      \
               - {name: a, protocol: mbus, address: 1, ";
    for start in [
        "state_dir: s",
        "---\nstate_dir: s\n# buses:\n",
        "state_dir: s\nbuses:\n",
        "buses: []\nstate_dir: s\n",
    ] {
        let file = Scratch::new(start);
        file.edit(|editor| editor.import(b"name,address\na,1", &editor.target("new", Some(&line))?)).unwrap();
        assert!(file.text().contains(bus), "{}", file.text());
        file.edit(|editor| editor.remove_meter("a")).unwrap();
        file.edit(|editor| editor.remove_bus("new")).unwrap();
        assert!(file.open().config.buses.is_empty());
    }
}

#[test]
fn a_setting_is_written_wherever_its_section_stands() {
    for (before, after) in [
        ("", "mqtt:\n  prefix: p\n"),
        ("# nothing yet", "# nothing yet\n\nmqtt:\n  prefix: p\n"),
        ("---\n", "---\n\nmqtt:\n  prefix: p\n"),
        ("mqtt:   # on\nhttp:\n", "mqtt:   # on\n  prefix: p\nhttp:\n"),
        ("mqtt: {}\n", "mqtt: {prefix: p}\n"),
        ("mqtt:\r  prefix: 'q' # old\r", "mqtt:\r  prefix: p # old\r"),
        ("mqtt:\n  prefix: >-  # folded\n    q\nhttp:\n", "mqtt:\n  prefix: p  # folded\n    \nhttp:\n"),
        ("http:\n...\n", "http:\nmqtt:\n  prefix: p\n...\n"),
        ("{\"http\": null}", "{\"http\": null, mqtt: {prefix: p}}"),
    ] {
        let file = Scratch::new(before);
        file.edit(|editor| editor.set("mqtt", "prefix", Some("p"))).unwrap();
        assert_eq!(file.text(), after);
    }
}

#[test]
fn an_edit_that_the_loader_would_refuse_changes_nothing() {
    let file = Scratch::new(SITE);
    let change = |change: Change| move |file: &Scratch| file.edit(|editor| editor.change("flat-1", &change));
    file.refuses("cannot stand in an MQTT topic", change(rename("a/b")));
    file.refuses("already a meter named `boiler`", change(rename("ｂoiler")));
    file.refuses("no profile", change(Change { profile: Some("x".to_owned()), ..Change::default() }));
    file.refuses("every", change(Change { every: Some("1m}, {name: x".to_owned()), ..Change::default() }));
    file.refuses("boiler", |file| file.edit(|editor| editor.remove_meter("boiler")));
    file.refuses("remove them first", |file| file.edit(|editor| editor.remove_bus("cellar")));
}

#[test]
fn an_edit_that_would_reach_other_meters_through_an_anchor_is_refused() {
    let file = Scratch::new(
        "state_dir: state\nbuses:\n- name: b\n  port: /dev/absent\n  meters:\n  \
         - &first {name: a, protocol: mbus, address: 1, every: 1m}\n  - {<<: *first, name: b, address: 2}\n",
    );
    let every = |text: &str| Change { every: Some(text.to_owned()), ..Change::default() };
    file.refuses("anchor", |file| file.edit(|editor| editor.change("a", &every("2m"))));
    file.refuses("anchor", |file| file.edit(|editor| editor.change("b", &every(""))));
    file.refuses("anchor", |file| file.edit(|editor| editor.remove_meter("a")));
    file.edit(|editor| editor.change("b", &every("2m"))).unwrap();
    assert!(file.text().ends_with("- {<<: *first, name: b, address: 2, every: 2m}\n"));
}
