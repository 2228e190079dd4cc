//! The page: one file that holds its style, its script and its data.

mod column;
mod data;
mod plot;
mod time_range;

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use sha2::{Digest, Sha256};

pub(crate) use self::data::{detail, overview};

use crate::answer::Answer;
use crate::job::Figures;

const BODY: &str = include_str!("../web/body.html");
const STYLE: &str = include_str!("../web/style.css");
/// Each after those that it imports.
const MODULES: [&str; 15] = [
    include_str!("../web/dom.js"),
    include_str!("../web/format.js"),
    include_str!("../web/data.js"),
    include_str!("../web/scale.js"),
    include_str!("../web/shapes.js"),
    include_str!("../web/chart.js"),
    include_str!("../web/timeline.js"),
    include_str!("../web/aggregates.js"),
    include_str!("../web/trace.js"),
    include_str!("../web/outlook.js"),
    include_str!("../web/table.js"),
    include_str!("../web/sheet.js"),
    include_str!("../web/incidents.js"),
    include_str!("../web/summary.js"),
    include_str!("../web/main.js"),
];

/// The modules as one, since an inline script has nowhere to import from.
static SCRIPT: LazyLock<String> = LazyLock::new(|| {
    let without_imports = |mut module: &'static str| {
        let mut script = String::new();
        while let Some((before, import)) = module.split_once("\nimport ") {
            script += before;
            module = import.split_once(';').map_or("", |(_, after)| after);
        }
        script + module
    };
    MODULES.map(without_imports).concat()
});

/// The self-contained report, from every worker's answer to [`Question::Page`](crate::Question).
pub fn page(figures: &Figures, answers: Vec<Answer>) -> String {
    document(&overview(figures, answers), "'none'")
}

/// The page with no data, which it then fetches from its server.
pub(crate) fn live_page() -> String {
    document("null", "'self'")
}

/// Users' text is only ever in `data`, which holds no `<`.
fn document(data: &str, connect: &str) -> String {
    // A browser hashes the text after it has made its line ends `\n`.
    let hash = |text: &str| STANDARD.encode(Sha256::digest(text.replace("\r\n", "\n")));
    let (script, script_hash, style_hash) = (&*SCRIPT, hash(&SCRIPT), hash(STYLE));
    format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'sha256-{script_hash}'; style-src 'sha256-{style_hash}'; img-src data:; connect-src {connect}; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>onsflow</title>
<link rel="icon" href="data:,">
<style>{STYLE}</style>
</head>
<body>
{BODY}<script type="application/json" id="data">{data}</script>
<script type="module">{script}</script>
</body>
</html>
"#
    )
}
