//! The command line's contract.

use crate::reader::FARM;
use serde_json::Value;
use std::io::Write;
use std::process::{Command, Stdio};

/// Runs `orthant solve` with this standard input. Gives the exit status and the two outputs.
fn run(input: &str, arguments: &[&str]) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_orthant"));
    command
        .arg("solve")
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // A refusal may come before the input is read.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn json(input: &str, arguments: &[&str]) -> (i32, Value) {
    let (code, out, errors) = run(input, &[&["-", "--json"], arguments].concat());
    assert_eq!(errors, "");
    (code, serde_json::from_str(&out).unwrap())
}

fn near(value: &Value, expected: f64) -> bool {
    (value.as_f64().unwrap() - expected).abs() < 1e-3
}

#[test]
fn json_holds_the_contracts_keys() {
    for precision in ["f64", "f32"] {
        let (code, report) =
            json(FARM, &["--method", "dual-gradient", "--precision", precision, "--threads", "2"]);
        assert_eq!(
            (code, &report["status"], &report["method"]),
            (0, &"optimal".into(), &"dual-gradient".into())
        );
        assert!(
            near(&report["objective"], -1.0)
                && near(&report["x"][0], 2.0)
                && near(&report["x"][1], 2.0)
        );
        let last = serde_json::json!({"name": "dual-gradient", "steps": report["iterations"], "ending": "optimal"});
        assert_eq!(report["stages"], serde_json::json!([last]));
        assert_eq!([&report["y"], &report["z"]].map(|v| v.as_array().unwrap().len()), [3, 2]);
        assert!(
            report["seconds"].is_f64()
                && report["iterations"].is_u64()
                && report["certificate"].is_null()
        );
    }
}

#[test]
fn the_exit_status_tells_the_three_endings_apart() {
    let (code, report) = json(&FARM.replace("land      8.0", "land      1.0"), &[]);
    assert_eq!((code, &report["status"]), (1, &"infeasible".into()));
    assert!(report["certificate"]["y"][0].as_f64().unwrap() < 0.0);
    let (code, report) = json(&FARM.replace("8.0", "4.0"), &["--max-iterations", "0"]);
    assert_eq!((code, &report["status"]), (1, &"iteration_limit".into()));

    let refused = |input: &str, arguments: &[&str], words: &str| {
        let (code, out, errors) = run(input, arguments);
        assert!(code == 2 && out.is_empty() && errors.contains(words), "{code} {out} {errors}");
    };
    refused("", &["no-such-file.qps"], "no-such-file.qps");
    refused(&FARM.replace("1.5", "x"), &["-"], "line 10");
    refused(FARM, &["-", "--abs-tol", "-1"], "not negative");
    refused(FARM, &["-", "--output", "answer.txt"], ".json or .csv");
    refused(
        &FARM.replace("0.5", "9.0"),
        &["-", "--method", "dual-gradient"],
        "not positive definite",
    );
}

#[test]
fn the_example_gives_a_summary_and_a_log() {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/portfolio.qps");
    let (code, out, log) = run("", &[file, "--verbose"]);
    assert!(code == 0 && out.contains("status      optimal") && out.contains("us_equity"), "{out}");
    let (steps, stages) = log.trim_end().rsplit_once('\n').unwrap();
    assert!(steps.lines().count() > 1 && steps.starts_with(orthant::Progress::HEADING));
    assert!(stages.starts_with("stage dual-active-set: optimal after"), "{log}");
}

#[test]
fn both_output_formats_start_the_next_solve() {
    let (folder, text) =
        (tempfile::tempdir().unwrap(), FARM.replace("8.0", "4.0").replace("oats", "=oat"));
    for name in ["answer.json", "answer.CSV"] {
        let path = folder.path().join(name);
        let (_, cold) =
            json(&text, &["--method", "dual-gradient", "--output", path.to_str().unwrap()]);
        let (_, warm) =
            json(&text, &["--method", "dual-gradient", "--warm-start", path.to_str().unwrap()]);
        assert!(cold["iterations"] != 0 && warm["iterations"] == 0 && warm["x"] == cold["x"]);
    }
    assert!(
        std::fs::read_to_string(folder.path().join("answer.CSV"))
            .unwrap()
            .contains("\ncolumn,'=oat,")
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}

#[test]
fn a_table_that_a_spreadsheet_saved_starts_a_solve() {
    let (folder, text) = (tempfile::tempdir().unwrap(), FARM.replace("8.0", "4.0"));
    let path = folder.path().join("answer.csv");
    let steps = |flag| {
        json(&text, &["--method", "dual-gradient", flag, path.to_str().unwrap()]).1["iterations"]
            .clone()
    };
    assert_ne!(steps("--output"), 0);
    let table = std::fs::read_to_string(&path).unwrap().replace("kind", "Kind");
    for separator in [";", "\t", " , "] {
        std::fs::write(&path, table.replace(',', separator).replace('\n', "\r\n \r\n")).unwrap();
        assert_eq!(steps("--warm-start"), 0);
    }
}

#[test]
fn a_closed_pipe_is_no_panic() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_orthant"));
    command
        .args(["solve", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    drop(child.stdout.take());
    child.stdin.take().unwrap().write_all(FARM.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(0), &b""[..]));
}

#[test]
fn a_memory_limit_turns_auto_to_products_and_refuses_a_direct_method() {
    let (code, report) = json(FARM, &["--memory-limit", "0"]);
    assert_eq!((code, &report["method"]), (0, &"augmented-lagrangian".into()));
    assert!(near(&report["objective"], -1.0));
    let direct = |limit| run(FARM, &["-", "--method", "interior-point", "--memory-limit", limit]);
    assert_eq!(["1.5k", "2 GiB", "4096"].map(|limit| direct(limit).0), [0; 3]);
    for (limit, cause) in [("1", "memory limit"), ("lots", "such as 500M"), ("nan", "such as 500M")]
    {
        let (code, _, errors) = direct(limit);
        assert!(code == 2 && errors.contains(cause), "{errors}");
    }
}

#[test]
fn starts_and_rounding_are_reported() {
    let file = |h: &str| {
        format!(
            "NAME q\nROWS\n N f\nCOLUMNS\n a f 0\n b f 0\nBOUNDS\n LO s a -1\n UP s a 2\n LO s b -1\n UP s b 2\nQUADOBJ\n a a 1\n a b {h}\n b b 1\nENDATA\n"
        )
    };
    let (code, report) = json(&file("-3"), &["--starts", "20"]);
    assert!(code == 0 && near(&report["objective"], -8.0) && report["starts"]["tried"] == 20);
    let rounded = file("1.0000001");
    assert!(run(&rounded, &["-", "--abs-tol", "1e-6"]).1.contains("--assume-convex"));
    assert!(
        json(&rounded, &["--abs-tol", "1e-6"]).1["rounding_curvature"].as_f64().unwrap() < -5e-8
    );
    assert_eq!(json(&rounded, &["--assume-convex"]).1["status"], "optimal");
}

#[test]
fn explain_names_a_conflict() {
    let file = "NAME\nROWS\n N cost\n L spare\n G demand\nCOLUMNS\n a spare 1 demand 1\n b demand 1\nRHS\n r spare 9 demand 5\n\
                BOUNDS\n UP u a 1\n UP u b 2\nENDATA\n";
    let (code, report) = json(file, &["--explain"]);
    assert_eq!(
        (code, &report["conflict"]),
        (1, &serde_json::json!({"rows": [1], "bounds": [0, 1], "minimal": true}))
    );
    assert!(
        json(file, &[]).1["conflict"].is_null()
            && json(FARM, &["--explain"]).1["conflict"].is_null()
    );
    let (_, out, _) = run(file, &["-", "--explain"]);
    assert!(out.ends_with("row   demand >= 5\n  bound a <= 1\n  bound b <= 2\n"), "{out}");
}

#[test]
fn convert_goes_by_extension_and_leaves_no_partial_file() {
    let folder = tempfile::tempdir().unwrap();
    let convert = |from: &str, to: &str| {
        let output = Command::new(env!("CARGO_BIN_EXE_orthant"))
            .current_dir(&folder)
            .args(["convert", from, to])
            .output();
        let output = output.unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
    };
    std::fs::write(folder.path().join("in"), FARM.replace("rye", "r:e")).unwrap();
    let (code, said) = convert("in", "a.LP.gz");
    assert!(code == 0 && said.contains("`r:e`") && said.contains("`r_e`"), "{said}");
    assert_eq!(convert("a.LP.gz", "b.mps"), (0, String::new()));
    let written = std::fs::read_to_string(folder.path().join("b.mps")).unwrap();
    crate::reader::assert_is_farm(&crate::reader::read(&written).unwrap());
    assert!(
        convert("in", "c.txt").1.contains(".lp, .qps or .mps")
            && convert("missing", "b.mps").0 == 2
    );
    assert_eq!(std::fs::read_to_string(folder.path().join("b.mps")).unwrap(), written);
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 3);
}

#[test]
fn warnings_are_in_the_report() {
    let (_, out, said) = run(&FARM.replace("RHS", "RHS\n limits land 1"), &["-", "--json"]);
    let report: Value = serde_json::from_str(&out).unwrap();
    assert!(said.contains(report["warnings"][0].as_str().unwrap()) && said.contains("twice"));
}

#[test]
fn no_control_character_reaches_the_terminal() {
    let text = FARM.replace("farm", &"\x1b[2J".repeat(1000)).replace("oats", "o\x07\u{9b}s");
    let infeasible = text.replace("land      8.0", "land      1.0");
    for (input, arguments) in [
        (&text, &["-"][..]),
        (&text, &["-", "--max-iterations", "0"]),
        (&infeasible, &["-", "--explain"]),
        (&text, &["no\x1bfile"]),
    ] {
        let (_, out, said) = run(input, arguments);
        let all = out + &said;
        assert!(
            all.len() < 1000 && !all.contains(|c: char| c.is_control() && c != '\n'),
            "{all:?}"
        );
    }
    assert!(!run(&text, &["-", "--json"]).1.trim_end().contains(char::is_control));
    assert_eq!(json(&text, &[]).1["column_names"][0], "o\x07\u{9b}s");
}

#[test]
fn what_is_no_report_is_refused_in_few_words() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let refusal = || {
        let (code, _, said) = run(FARM, &["-", "--warm-start", file.path().to_str().unwrap()]);
        assert!(code == 2 && said.len() < 500, "{code} {said}");
        said
    };
    std::fs::write(&file, format!(r#"{{"x": "{}"}}"#, "q".repeat(100_000))).unwrap();
    assert!(refusal().contains("not a report"));
    file.as_file().set_len(1 << 28).unwrap();
    assert!(refusal().contains("too long for a report"));
}

#[test]
fn a_refused_stage_has_a_reason() {
    let saddle = "NAME saddle\nROWS\n N cost\nCOLUMNS\n x cost -1\n y cost -3\nBOUNDS\n UP b x 1\n UP b y 1\n\
        QUADOBJ\n x x 1\n x y 2\n y y 1\nENDATA\n";
    let (_, report) = json(saddle, &[]);
    let stages = report["stages"].as_array().unwrap();
    assert!(stages[0]["reason"].as_str().unwrap().contains("positive definite"));
    assert!(stages.last().unwrap().get("reason").is_none());
}

#[test]
fn a_quadratic_row_is_met_or_named() {
    let file = |side: &str| {
        format!(
            "max\n x + y\nst\n x - y <= 5\n disc: [ x^2 + y^2 ] {side}\nbounds\n x <= 2\n y <= 2\nend"
        )
    };
    let (code, report) = json(&file("<= 2"), &[]);
    assert!(code == 0 && report["status"] == "optimal" && near(&report["objective"], 2.0));

    let (code, report) = json(&file(">= 9"), &[]);
    assert!(code == 1 && report["status"] == "locally_infeasible", "{report}");
    assert_eq!(report["missed_rows"], serde_json::json!([1]));
}

#[test]
fn integers_are_solved_in_the_files_sense_or_relaxed() {
    let file = "max\n 5 x + 4 y\nst\n 6 x + 4 y <= 24\n x + 2 y <= 6\ngenerals\n x y\nend";
    let (code, report) = json(file, &[]);
    assert!(code == 0 && report["x"] == serde_json::json!([4.0, 0.0]), "{report}");
    assert!(report["search"]["bound"].as_f64().is_some_and(|bound| (20.0..20.01).contains(&bound)));
    assert!(near(&json(file, &["--relax"]).1["objective"], 21.0));

    let (code, report) = json(file, &["--max-iterations", "1"]);
    assert!(code == 1 && near(&report["search"]["bound"], 21.0) && report["search"]["nodes"] == 1);
    assert_eq!(json(file, &["--max-iterations", "1", "--rel-gap", "9"]).1["status"], "optimal");
    assert!(run(file, &["-", "--max-iterations", "1"]).1.contains("bound       21"));

    let (code, summary, _) = run("min\n x\nst\n 2 x - 2 y = 1\ngenerals\n x y\nend", &["-"]);
    assert!(code == 1 && summary.contains("every choice of the integers fails"), "{summary}");
}
