//! The report in headless Chromium.

use std::env;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use rusqlite::Connection;
use walras_fixtures::{Chain, PoolSpec, TokenKind};

use super::{History, copy, fixtures, report};
use crate::support::{Finish, Scratch};

/// A page after its scripts have run.
struct Rendered {
    /// The body, without the scripts' own text.
    body: String,
    console: Vec<String>,
}

fn chromium() -> PathBuf {
    let folders: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap()).collect();
    let on_path = |name| folders.iter().map(|folder| folder.join(name)).find(|path| path.exists());
    env::var_os("WALRAS_CHROMIUM")
        .map(PathBuf::from)
        .or_else(|| ["chromium", "chromium-browser", "google-chrome"].into_iter().find_map(on_path))
        .expect("install Chromium, or name it in WALRAS_CHROMIUM")
}

fn render(files: &Scratch, page: &str) -> Rendered {
    let mut command = Command::new(chromium());
    command.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    command.args(["--disable-background-networking", "--disable-component-update"]);
    command.args(["--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1280,900"]);
    command.args(["--enable-logging=stderr", "--virtual-time-budget=20000", "--dump-dom"]);
    command.arg(format!("--user-data-dir={}", files.path("profile").display()));
    // Chromium's sandbox does not start as root.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&fs::metadata(files.path(page)).unwrap()) == 0 {
        command.arg("--no-sandbox");
    }
    let output = command.arg(format!("file://{}", files.path(page).display())).output().unwrap();
    let (dom, log) =
        (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success(), "{log}");
    let parts = dom.rsplit_once("<body>").unwrap().1.split("</script>");
    Rendered {
        body: parts.map(|part| part.split("<script>").next().unwrap()).collect(),
        console: log.lines().filter(|line| line.contains(":CONSOLE")).map(str::to_owned).collect(),
    }
}

#[track_caller]
fn assert_drawn(page: &Rendered) {
    assert_eq!(page.console, [] as [String; 0]);
    let charts: Vec<_> = page.body.split("<div class=\"chart").skip(1).collect();
    assert!(charts.len() >= 5, "{} charts", charts.len());
    for chart in charts {
        let marks = ["class=\"js-line\"", "class=\"point\"", "class=\"sankey-link\""];
        assert!(marks.iter().any(|mark| chart.contains(mark)), "nothing is drawn in {chart:.60}");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn an_error_in_a_page_is_noticed() {
    let files = Scratch::new();
    files.write("page.html", "<body><script>missing()</script>");
    assert!(render(&files, "page.html").console[0].contains("missing is not defined"));
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn charts_are_drawn_and_symbols_stay_text() {
    let chain = Chain::with_market(1).await.unwrap();
    let symbols = ["<script>x()</script>", "</script><img src=x>", "<a href=\"//a\">b</a>"];
    for symbol in symbols {
        let (weth, odd) =
            (chain.weth(), chain.add_token(symbol, 18, TokenKind::Plain).await.unwrap());
        chain.add_pool(PoolSpec::uniswap_v2([(&weth, 100.0), (&odd, 100.0)])).await.unwrap();
        chain.add_pool(PoolSpec::uniswap_v3(500, [(&weth, 100.0), (&odd, 120.0)])).await.unwrap();
    }
    let mut history = History::on(chain, 1).await;
    for _ in 0..5 {
        history.grow().await;
    }
    history.replay("run.db").succeeds();
    report(&history.files, &["run.db"]).succeeds();

    let page = render(&history.files, "report.html");
    assert_drawn(&page);
    for symbol in symbols {
        let text = symbol.replace('<', "&lt;").replace('>', "&gt;");
        assert!(page.body.contains(&format!(">{text}</td>")), "{symbol} is not in a table");
        assert!(page.body.contains(&format!(">{text}</text>")), "{symbol} is not in a diagram");
    }
    assert!(!page.body.contains("<img") && !page.body.contains("<a "));
}

#[test]
#[ignore = "needs Chromium"]
fn a_hundred_thousand_blocks_make_a_page_no_larger_than_a_short_run() {
    let files = Scratch::new();
    let db = copy(&fixtures::database(), &files, "run.db");
    report(&files, &["run.db"]).succeeds();
    let size = || fs::metadata(files.path("report.html")).unwrap().len();
    let short = size();

    // The last block again and again: with its plan now and then, failing, or with nothing.
    let lengthen = "
        WITH RECURSIVE more(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM more WHERE n < 99996)
        INSERT INTO blocks SELECT id + n, number + n, hash, hash, NULL, '', '{\"pools\":[]}', '{}'
        FROM more, blocks WHERE id = 4;
        INSERT INTO records SELECT 1, id, json_set(CASE id % 50
            WHEN 0 THEN record
            WHEN 1 THEN json_set(bare, '$.status', 'failed', '$.error', 'the pool is locked')
            ELSE bare END, '$.block', number), '[]'
        FROM (SELECT record, json_set(record, '$.status', 'nothing', '$.plan', NULL, '$.transaction', NULL) AS bare
              FROM records WHERE block_id = 4 LIMIT 1), blocks WHERE id > 4";
    Connection::open(db).unwrap().execute_batch(lengthen).unwrap();
    report(&files, &["run.db"]).succeeds();

    assert!(size() < short + 200_000, "{} bytes against {short}", size());
    let page = render(&files, "report.html");
    assert_drawn(&page);
    for text in ["of 100000 blocks", "the best of 100 blocks", "the pool is locked"] {
        assert!(page.body.contains(text), "no {text}");
    }
}
