//! Lists as people save them.

use std::io::{Cursor, Write};

use super::Scratch;

const SITE: &str = "state_dir: state\nbuses:\n  - name: b\n    port: /dev/absent\n";

/// Each added meter's line, without the slot and a profile that the list did not give.
#[track_caller]
fn lines_from(list: impl AsRef<[u8]>) -> Vec<String> {
    let file = Scratch::new(SITE);
    file.import("b", list).unwrap();
    let text = file.text().replace(", profile: auto", "");
    text.lines()
        .filter_map(|line| Some(line.split_once("- {")?.1.split_once(", slot")?.0.to_owned()))
        .collect()
}

#[track_caller]
fn refused(list: impl AsRef<[u8]>, cause: &str) {
    let file =
        Scratch::new(format!("{SITE}    meters: [{{name: Café, protocol: mbus, address: 9, slot: 5}}]\n"));
    file.refuses(cause, |file| file.import("b", list));
}

/// A workbook of these sheets. In a row, `|` parts the cells, and one that starts with `=` is a number.
/// One that starts with `0=` is a number that is shown with 14 digits.
fn workbook(sheets: &[&[&str]]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut put = |name: &str, content: String| {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    };
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id, own, to| format!(r#"<Relationship Id="r{id}" Type="{kind}/{own}" Target="{to}"/>"#);
    let each = |part: &dyn Fn(usize) -> String| (0..sheets.len()).map(part).collect::<String>();
    put(
        "_rels/.rels",
        format!("<Relationships>{}</Relationships>", link(0, "officeDocument", "xl/workbook.xml".to_owned())),
    );
    let links = each(&|id| link(id, "worksheet", format!("worksheets/{id}.xml")));
    put("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>"));
    let names = each(&|id| format!(r#"<sheet name="Sheet{id}" sheetId="{id}" r:id="r{id}"/>"#));
    put("xl/workbook.xml", format!(r#"<workbook xmlns:r="{kind}"><sheets>{names}</sheets></workbook>"#));
    let formats = r#"<numFmts><numFmt numFmtId="164" formatCode="00000000000000"/></numFmts>"#;
    let styles = r#"<cellXfs><xf numFmtId="0"/><xf numFmtId="164"/></cellXfs>"#;
    put("xl/styles.xml", format!("<styleSheet>{formats}{styles}</styleSheet>"));
    for (id, rows) in sheets.iter().enumerate() {
        let cell = |text: &str| match text.split_once('=') {
            Some((zero, number)) => format!(r#"<c s="{}"><v>{number}</v></c>"#, zero.len()),
            None => format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#),
        };
        let rows: String = rows
            .iter()
            .map(|row| format!("<row>{}</row>", row.split('|').map(cell).collect::<String>()))
            .collect();
        put(
            &format!("xl/worksheets/{id}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_chinese_list_is_read_in_any_encoding_below_its_title() {
    let list = "三号楼水表清单,,,,\r\n\r\n序号,名称,表地址,协议,类型,安装地址\r\n1,一单元101,00000805000001,CJ/T 188-2004,冷水表,东侧\r\n\
                ,,,,,\r\n2,一单元102, １２３４５６７ ,M-Bus,热量表,西侧\r\n";
    let utf_16 =
        format!("\u{FEFF}{}", list.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in
        [list.into(), format!("\u{FEFF}{list}").into(), encoding_rs::GBK.encode(list).0.into_owned(), utf_16]
    {
        assert_eq!(
            lines_from(bytes),
            [
                r#"name: 一单元101, protocol: cjt188, address: "00000805000001", type: water"#,
                r#"name: 一单元102, protocol: mbus, id: "01234567""#,
            ]
        );
    }
}

#[test]
fn a_european_list_has_semicolons_a_code_page_and_numbers_in_its_own_style() {
    let list = b"sep=;\nAddress:;Hauptstra\xDFe 5\nNAME;Mieter;ID;Min spacing;Baud\n\
                 K\xFCche,\xA0gro\xDF;M\xFCller;4711;1h;9.600\nB\xFCro;\"a;b\";12.345.678,00;;\nBad;;=\"00000012\";;\n";
    assert_eq!(
        lines_from(list),
        [
            r#"name: "Küche, groß", protocol: mbus, id: "00004711", min_spacing: 1h, baud: 9600"#,
            r#"name: Büro, protocol: mbus, id: "12345678""#,
            r#"name: Bad, protocol: mbus, id: "00000012""#,
        ]
    );
}

#[test]
fn a_row_needs_no_more_than_a_number() {
    assert_eq!(
        lines_from("表号,profile,read\n11110012345678\n12345E67\n87654321,deru-ultrasonic,901F 8102\n"),
        [
            r#"name: meter-11110012345678, protocol: cjt188, address: "11110012345678""#,
            r#"name: meter-12345E67, protocol: mbus, id: "12345E67""#,
            r#"name: meter-87654321, protocol: cjt188, profile: deru-ultrasonic, read: ["901F", 8102], address: "87654321""#,
        ]
    );
    assert_eq!(lines_from("address\n7"), ["name: b-7, protocol: mbus, address: 7"]);
}

#[test]
fn a_workbook_gives_its_first_list_with_numbers_in_full() {
    let list: &[&str] =
        &["Meters", "", "Name|Address|Id", "=101|=11110012345678", "b|=5|=4711", "c|0=805000001"];
    let book = workbook(&[&["Cover"], list, &["id", "=1"]]);
    assert_eq!(
        lines_from(&book),
        [
            r#"name: 101, protocol: cjt188, address: "11110012345678""#,
            r#"name: b, protocol: mbus, address: 5, id: "00004711""#,
            r#"name: c, protocol: cjt188, address: "00000805000001""#,
        ]
    );
    assert!(Scratch::new(SITE).import("b", book).unwrap().notes[0].contains("\"Sheet2\" was left out"));
}

#[test]
fn a_rounded_number_is_refused_with_its_row_and_text() {
    refused("Title\n\nname,address\n\"two\nlines\",1\n\nb,1.111E+13", "row 6: \"1.111E+13\" was rounded");
    refused("name;id\na;1,23457E+07", "row 2: \"1,23457E+07\" was rounded");
    refused(workbook(&[&["address", "=11110000000000"]]), "row 2: \"1.11100E+13\" was rounded");
    refused(workbook(&[&["id", "=1234567843230100"]]), "row 2: \"1.23457E+15\" was rounded");
    assert!(lines_from("address\n1.1110012345678E+13")[0].ends_with("\"11110012345678\""));
}

#[test]
fn names_that_differ_only_in_unicode_form_are_duplicates() {
    refused("name,address\nZoë,1\nZoe\u{308},2", "row 3: the meter on row 2 is also named `Zoë`");
    refused("name,address\nA1,1\nＡ１,2", "row 3: the meter on row 2 is also named `Ａ１`");
    refused("name,address\nCafe\u{301},1", "row 2: another meter in the file is also named `Café`");
}

#[test]
fn each_other_fault_names_its_row_and_adds_nothing() {
    refused(
        "name,address\na,1\nb,1",
        "row 3: meter `b` and meter `a` (row 2) would both answer to address 1",
    );
    refused("name,address\na,805000001", "row 2: address: \"805000001\" is not a CJ/T 188 address");
    refused("name,address\na,11105745", "row 2: address: \"11105745\"");
    refused("name,address\na,1\nb,", "row 3: it has no address and no id");
    refused("name,address\nFlat 1,2,5", "row 2: it has more cells than the header");
    refused("name,address,note\na,1,\"open\nb,2,", "row 2: a quotation mark is not closed");
    refused("名称,表号,id\na,1,2", "both give `id`");
    refused("name,address,slot\na,1,5", "both have slot 5");
    refused("flat,number\na,1", "no header was found");
    refused("name,address\n", "no meters below its header");
    refused(b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", "an .xls file");
    refused(&workbook(&[&["id", "=1"]])[..200], "cannot be read as .xlsx");
    refused("id\n".repeat(50_001), "more than 50000 rows");
}

#[test]
fn no_row_is_left_out_in_silence() {
    refused(
        "East\nname,address\na,1\n\nWest\nname,address,id\nb,2,4711",
        "rows 2 and 6 are different headers",
    );
    refused(workbook(&[&["name|id", "a|=1", "||name|id", "||b|=2"]]), "rows 1 and 3 are different headers");
    refused("name,address,note\na,1,\"open\nb,2,5\" pipe\nc,3,", "row 2: a quotation mark is not closed");
    refused("id\n4711\n#N/A", "row 3: ");
    refused("id\n4711\n#REF!", "row 3: ");
    refused("id\n4711\n#N/D", "row 3: ");
    for first in ["a,12345E67", "a,1.111E+13", "East wing\na,1"] {
        refused(format!("name,id\n{first}\nname,address,id\nb,2"), "are different headers");
    }
    assert_eq!(lines_from("name,id\nID,1\n101,2").len(), 2);
    assert_eq!(lines_from("East\n,id\n,1\n# West!\n,id\n,2").len(), 2);
    assert_eq!(lines_from("pipe,id,note,more\n5\",1,\"two \"\"\nlines\" ,\"and\ntwo \"\n,2").len(), 2);
}

#[test]
fn a_heading_may_have_a_remark_in_brackets() {
    assert!(lines_from("表地址(14位);备注\n11110012345678;x")[0].ends_with("address: \"11110012345678\""));
    assert!(lines_from("Primary address（主地址）,id\n7,4711")[0].contains("address: 7"));
}

#[test]
fn a_second_import_adds_only_what_is_new() {
    let file = Scratch::new(SITE);
    file.import("b", "name,address,id\na,1,11111111\nb,00000805000001").unwrap();
    let import = file.import("b", "name,address,id\nrenamed,,11111111\nb,00000805000001\nc,3").unwrap();
    let skipped: Vec<_> = import.already_listed.iter().map(|row| (row.row, row.listed_as.as_str())).collect();
    assert_eq!(skipped, [(2, "a"), (3, "b")]);
    assert_eq!(
        Vec::from_iter(import.added.iter().map(|meter| (meter.name.as_str(), meter.slot))),
        [("c", Some(2))]
    );
}

#[test]
fn a_small_list_that_would_fill_the_memory_is_refused() {
    let only = |name: &str, content: String| {
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
        archive.finish().unwrap().into_inner()
    };
    let (long, styles) = ("0".repeat(400_000), r#"<x:xf numFmtId="164"/>"#.repeat(1000));
    let format = format!("<numFmt numFmtId='164' formatCode = '{long}'/>");
    refused(only("xl/Styles.xml", format + &styles), "styles or links would take over 64 MiB");
    refused(only("xl/_rels/workbook.xml.rels", format!(r#"<a Target="{long}"/>"#)), "styles or links");
    refused(only("xl/sharedStrings.xml", "<si/>".repeat(500_001)), "more than 500000 texts");
    refused(only("xl/workbook.xml", r#"<sheet r:id="r0"/>"#.repeat(201)), "more than 200 sheets");
    let aliases = format!("[&a {}{}]", "0".repeat(20_000), ", *a".repeat(1000));
    refused(format!("address;values\n1;{aliases}"), "row 2: `values` is not YAML");
    refused(format!("id;read\n1;{}", "1 ".repeat(20_000)), "row 2: `read` has more than 32767 characters");
    let many_items = format!("1;{}\n", "1 ".repeat(10_000)).repeat(51);
    refused(format!("id;read\n{many_items}"), "row 51: the list has more than 500000 values");
    let listed = lines_from("address;values\n1;{volume: &a {scale: 2}, energy: *a}");
    assert!(listed[0].ends_with("{volume: {scale: 2}, energy: {scale: 2}}"), "{listed:?}");
}
