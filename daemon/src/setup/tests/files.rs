//! How an edit reaches the disk.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

use super::{Editor, Result, Scratch};
use crate::setup::SetupError;

const BEFORE: &str = "# 一号楼的配置\r\nmqtt: {prefix: old}\r\n";

fn set_prefix(editor: &mut Editor, prefix: &str) -> Result<()> {
    editor.set("mqtt", "prefix", Some(prefix))
}

#[test]
fn the_file_and_its_previous_version_keep_owner_and_mode_and_a_link_stays_one() {
    let file = Scratch::new(BEFORE);
    fs::set_permissions(file.path(), Permissions::from_mode(0o604)).unwrap();
    if nix::unistd::geteuid().is_root() {
        chown(file.path(), Some(4321), Some(8765)).unwrap();
    }
    let (link, old) = (file.0.path().join("link.yaml"), fs::metadata(file.path()).unwrap());
    symlink("config.yaml", &link).unwrap();
    let mut editor = Editor::open(&link, "").unwrap();
    set_prefix(&mut editor, "new").unwrap();
    editor.save().unwrap();

    let previous = file.0.path().join("config.yaml.previous");
    assert_eq!(
        (file.text(), fs::read_to_string(&previous).unwrap()),
        (BEFORE.replace("old", "new"), BEFORE.into())
    );
    assert!(link.is_symlink() && fs::read_dir(file.0.path()).unwrap().count() == 3);
    for new in [file.path(), previous].map(|path| fs::metadata(path).unwrap()) {
        assert_eq!((new.uid(), new.gid(), new.mode()), (old.uid(), old.gid(), old.mode()));
        assert_ne!(new.ino(), old.ino(), "it is replaced, and not written over");
    }
}

#[test]
fn the_file_keeps_its_encoding() {
    let encodings: [fn(&str) -> Vec<u8>; 5] = [
        |text| format!("\u{FEFF}{text}").into_bytes(),
        |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| encoding_rs::GBK.encode(text).0.into_owned(),
    ];
    for encode in encodings {
        let file = Scratch::new(encode(BEFORE));
        file.edit(|editor| set_prefix(editor, "水表")).unwrap();
        assert_eq!(fs::read(file.path()).unwrap(), encode(&BEFORE.replace("old", "水表")));
    }
}

#[test]
fn a_file_whose_code_page_lacks_the_new_text_becomes_utf_8() {
    let file = Scratch::new(b"# Gr\xF6\xDFe der K\xFCche\nmqtt:\n");
    file.edit(|editor| set_prefix(editor, "水表")).unwrap();
    assert_eq!(file.text(), "# Größe der Küche\nmqtt:\n  prefix: 水表\n");
}

#[test]
fn an_edit_that_meets_a_changed_file_writes_nothing() {
    let file = Scratch::new(BEFORE);
    let mut editor = file.open();
    set_prefix(&mut editor, "new").unwrap();
    fs::write(file.path(), "# by hand\n").unwrap();
    assert_ne!(editor.version(), file.open().version());
    assert!(matches!(editor.save(), Err(SetupError::Outdated)));
    assert_eq!((file.text().as_str(), fs::read_dir(file.0.path()).unwrap().count()), ("# by hand\n", 1));
}

#[test]
fn of_editors_that_start_from_one_version_exactly_one_wins() {
    let file = Scratch::new(BEFORE);
    let editors = ["a", "b", "c", "d"].map(|prefix| {
        let mut editor = file.open();
        set_prefix(&mut editor, prefix).unwrap();
        (prefix, editor)
    });
    let savers =
        editors.map(|(prefix, editor)| std::thread::spawn(move || editor.save().is_ok().then_some(prefix)));
    let winners: Vec<_> = savers.into_iter().filter_map(|saver| saver.join().unwrap()).collect();
    assert_eq!((winners.len(), file.text()), (1, BEFORE.replace("old", winners[0])));
}

#[test]
fn an_edit_that_is_taken_back_leaves_both_versions_as_they_were() {
    let file = Scratch::new(BEFORE);
    file.edit(|editor| set_prefix(editor, "second")).unwrap();
    let mut editor = file.open();
    set_prefix(&mut editor, "third").unwrap();
    assert!(editor.save().unwrap().unwrap().undo("no").to_string().ends_with("so it is as it was: no"));
    assert_eq!(file.text(), BEFORE.replace("old", "second"));
    assert_eq!(fs::read_to_string(file.0.path().join("config.yaml.previous")).unwrap(), BEFORE);
}
