use contend_formats::import::{self, Options, load_measurements};
use contend_formats::text::{decode, read};
use encoding_rs::{SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

use crate::{assert_refused, assert_warns, sample};

#[test]
fn every_encoding_and_line_end_gives_the_same_text() {
    let text = sample("table-user.csv");
    let marked = format!("\u{feff}{text}");
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        WINDOWS_1252.encode(&text).0.into_owned(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        format!("{text}\x1a").into_bytes(),
    ] {
        assert_eq!(decode(bytes).unwrap(), text);
    }
    assert_eq!(decode(format!("```csv\n{text}```\n").into()).unwrap(), format!("\n{text}"));
}

#[test]
fn every_format_is_read_in_every_encoding() {
    let samples = std::fs::read_dir(format!("{}/tests/samples", env!("CARGO_MANIFEST_DIR")));
    let names = samples.unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut formats = std::collections::BTreeSet::new();
    for name in names.filter(|name| !name.starts_with("document-") && !name.starts_with("value-")) {
        let text = sample(&name);
        let expected = import::parse(&text, &Options::default()).unwrap();
        let saved = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        for bytes in [
            saved.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            saved.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            saved.clone().into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.trim_end().into(),
        ] {
            let found = import::parse(&decode(bytes).unwrap(), &Options::default()).unwrap();
            assert_eq!(found, expected, "{name}");
        }
        formats.insert(expected.format);
    }
    assert_eq!(formats.len(), 12);
}

#[test]
fn legacy_code_pages_are_told_apart() {
    for (encoding, text) in [
        (WINDOWS_1252, "task\ncafé\n"),
        (WINDOWS_1251, "task\nсортировка данных\n"),
        (SHIFT_JIS, "task\nメモリの性能を測る\n"),
    ] {
        assert_eq!(decode(encoding.encode(text).0.into_owned()).unwrap(), text);
    }
}

#[test]
fn a_guessed_code_page_is_named() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, WINDOWS_1252.encode(&sample("table-user.csv")).0).unwrap();
    let loaded = load_measurements(&file, &Options::default()).unwrap();
    assert_warns(&loaded.warnings, "read as windows-1252");
}

#[test]
fn what_is_not_text_is_named() {
    assert_refused(decode(b"PK\x03\x04rest".to_vec()), "save the sheet as CSV");
    assert_refused(decode(b"\x1f\x8b\x08".to_vec()), "compressed");
    assert_refused(decode(b"one\n\x7fELF\0\0\0\0two".to_vec()), "line 2: this is binary");
    assert_refused(decode(b"\xef\xbb\xbf \n".to_vec()), "empty");
    assert_refused(read(env!("CARGO_MANIFEST_DIR")), "folder");
}

#[test]
fn a_file_past_the_limit_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len((64 << 20) + 1).unwrap();
    assert_refused(read(&file), "limit of 64 MiB");
}
