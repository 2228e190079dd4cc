//! Text that is not plain UTF-8.

use crate::support::{at, read};

#[test]
fn encodings() {
    let text = format!("time,sensor,value\n{},Küche,1\n", at(0));
    let wide = |unit: fn(u16) -> [u8; 2], mark: &str| -> Vec<u8> {
        format!("{mark}{text}")
            .encode_utf16()
            .flat_map(unit)
            .collect()
    };
    for bytes in [
        format!("\u{feff}{text}").into_bytes(),
        text.replace('ü', "u\u{308}").into_bytes(),
        wide(u16::to_le_bytes, "\u{feff}"),
        wide(u16::to_be_bytes, "\u{feff}"),
        wide(u16::to_le_bytes, ""),
        encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
    ] {
        assert_eq!(read(bytes, "").readings(), "Küche=1");
    }
    let cyrillic = text.replace("Küche", "Кухня");
    assert_eq!(
        read(
            encoding_rs::WINDOWS_1251.encode(&cyrillic).0,
            "--encoding cp1251"
        )
        .readings(),
        "Кухня=1"
    );
}
