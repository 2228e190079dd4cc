//! Cutting a name into its words.

/// The words of a name, in lower case: `deviceId` and `Device ID` give the same.
pub(crate) fn split(name: &str) -> Vec<String> {
    let (mut words, mut previous) = (Vec::<String>::new(), ' ');
    for letter in name.chars() {
        if letter.is_alphanumeric() {
            match words.last_mut() {
                Some(word)
                    if previous.is_alphanumeric()
                        && !(previous.is_lowercase() && letter.is_uppercase()) =>
                {
                    word.extend(letter.to_lowercase());
                }
                _ => words.push(letter.to_lowercase().collect()),
            }
        }
        previous = letter;
    }
    words
}

/// A name without its letter case, spaces and punctuation, unless that is all there is to it.
pub(crate) fn squash(name: &str) -> String {
    Some(split(name).concat())
        .filter(|squashed| !squashed.is_empty())
        .unwrap_or_else(|| name.to_owned())
}

pub(super) fn is_among(list: &[&str], word: &str) -> bool {
    list.contains(&word)
}

/// The last step of a JSON path.
pub(super) fn leaf(name: &str) -> &str {
    name.trim_end_matches('.')
        .rsplit('.')
        .next()
        .unwrap_or(name)
}

/// Whether any word of a name is in the list.
pub(super) fn mentions(name: &str, list: &[&str]) -> bool {
    split(name).iter().any(|word| is_among(list, word))
}
