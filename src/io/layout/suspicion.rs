//! Signs that a file does not mean what it was read as.

use std::collections::{BTreeMap, HashMap};

use crate::io::cell::{Cell, Kind, fold, is_missing, quoted};
use crate::io::source::Source;
use crate::numerics::summary::{largest, smallest};
use crate::wording::{Exact, counted, list};
use crate::{ErrorKind, Note, Result, error, note};

/// The most missing codes that are looked for at each end of a column, such as 777, 888 and 999.
const MOST_CODES: usize = 3;
/// How far a value must lie from the rest, in their ranges: if it merely repeats, and if it is written like a code.
const FAR: f64 = 2.0;
const FAR_FOR_A_CODE: f64 = 0.5;

/// Such as 99, −888, 9998 or 999.9.
fn is_like_code(value: f64) -> bool {
    let digits: Vec<u8> = value.abs().to_string().bytes().filter(u8::is_ascii_digit).collect();
    let [first, middle @ .., last] = &digits[..] else { return value == -9.0 };
    *first >= b'7' && *last >= b'7' && middle.iter().all(|digit| digit == first) && (first == last || *first == b'9')
}

/// A note on values that lie far from the rest, and repeat or look like a code.
pub(super) fn undeclared_codes(column: &str, mut values: Vec<f64>) -> Option<Note> {
    // Most files are cleared by their two extremes, with no sorting.
    let is_ordinary =
        |extreme: f64| !is_like_code(extreme) && values.iter().filter(|&&value| value == extreme).count() == 1;
    if is_ordinary(smallest(values.iter().copied())) && is_ordinary(largest(values.iter().copied())) {
        return None;
    }
    values.sort_unstable_by(f64::total_cmp);
    let runs: Vec<&[f64]> = values.chunk_by(|a, b| a == b).collect();
    let is_suspect = |run: &&&[f64]| run[0] != 0.0 && (run.len() > 1 || is_like_code(run[0]));
    let (most_low, most_high) = (
        runs.iter().take(MOST_CODES).take_while(is_suspect).count(),
        runs.iter().rev().take(MOST_CODES).take_while(is_suspect).count(),
    );
    // The most suspects that leave a body of ordinary values, from which they all stand apart.
    let splits = (0..=most_low).flat_map(|low| (0..=most_high).map(move |high| (low, high)));
    let suspects = splits.filter(|(low, high)| low + high + 3 <= runs.len()).filter_map(|(low, high)| {
        let (least, most) = (runs[low][0], runs[runs.len() - 1 - high][0]);
        let outside: Vec<&[f64]> = runs[..low].iter().chain(&runs[runs.len() - high..]).copied().collect();
        let is_far = |run: &&[f64]| {
            let (value, gap) = (run[0], (least - run[0]).max(run[0] - most));
            let is_code =
                is_like_code(value) && (gap > FAR_FOR_A_CODE * (most - least) || (value < 0.0 && least >= 0.0));
            is_code || (run.len() > 1 && gap > FAR * (most - least))
        };
        let count: usize = outside.iter().map(|run| run.len()).sum();
        (outside.iter().all(is_far) && 2 * count < values.len()).then_some(outside)
    });
    let suspects = suspects.max_by_key(Vec::len).filter(|suspects| !suspects.is_empty())?;
    Some(note!(
        SuspectData,
        "in column {}, these values lie far from the rest: {}; if they stand for missing values the result is wrong"
            | "if so, declare them (Table::missing)",
        quoted(column),
        list(suspects.iter().map(|run| format!("{} ({} of {})", Exact(run[0]), run.len(), values.len())))
    ))
}

/// A note on a last time that is numbered as an end-of-treatment or unscheduled visit would be. `times` are in order.
pub(super) fn coded_time(times: &[f64]) -> Option<Note> {
    const CODES: [f64; 6] = [99.0, 888.0, 998.0, 999.0, 9_998.0, 9_999.0];
    let code = times.windows(2).find(|pair| CODES.contains(&pair[1]) && pair[1] > 2.0 * pair[0] && pair[0] > 0.0)?[1];
    Some(note!(
        SuspectData,
        "time {code} lies far beyond the visits before it, and may be a code, as for the end of treatment"
            | "if it is, list the scheduled visits (Layout::visits)"
    ))
}

/// A note on a numeric covariate that is written like a code.
pub(super) fn leading_zeros<'a>(mut cells: impl Iterator<Item = Cell<'a>>) -> Option<Note> {
    let is_padded = |cell: &Cell<'_>| {
        cell.text.len() > 1 && cell.text.starts_with('0') && cell.text.bytes().all(|byte| byte.is_ascii_digit())
    };
    let cell = cells.find(|cell| cell.kind == Kind::Text && is_padded(cell))?;
    Some(note!(
        SuspectData,
        "the covariate {} was fitted as a slope, but {} has a leading zero, as a code would"
            | "if it is one, make it a factor (Layout::factor)",
        quoted(cell.column),
        quoted(cell.text)
    ))
}

/// The rows and the other columns in which ids are looked for.
const ROWS_SEARCHED: usize = 20_000;
const COLUMNS_SEARCHED: usize = 60;
const ID_NAMES: [&str; 6] = ["subj", "patient", "participant", "animal", "volunteer", "person"];

/// A note on a column that repeats as subjects' ids would. `used` has the (line, arm) of each value, in order.
pub(super) fn repeating_ids(source: &dyn Source, taken: &[usize], used: &[(u64, usize)]) -> Result<Option<Note>> {
    let (names, used) = (&source.header().names, &used[..used.len().min(ROWS_SEARCHED)]);
    let others: Vec<usize> =
        (0..names.len()).filter(|position| !taken.contains(position)).take(COLUMNS_SEARCHED).collect();
    // For each column and text, the rows that have it in each arm.
    let mut counts: Vec<HashMap<String, [usize; 2]>> = vec![HashMap::new(); others.len()];
    let mut next = 0;
    let pass = source.for_each_row(&others, &mut |line, cells| {
        while let Some(&(_, arm)) = used.get(next).filter(|&&(own, _)| own == line) {
            next += 1;
            for (column, counts) in counts.iter_mut().enumerate().filter(|&(column, _)| !is_missing(cells.text(column)))
            {
                counts.entry(cells.text(column).into()).or_default()[arm] += 1;
            }
        }
        if next < used.len() && !others.is_empty() { Ok(()) } else { Err(error!(Cancelled, "enough rows")) }
    });
    if let Some(cause) = pass.err().filter(|cause| cause.kind() != ErrorKind::Cancelled) {
        return Err(cause);
    }
    let is_like_ids = |&(position, counts): &(&usize, &HashMap<String, [usize; 2]>)| {
        let rows: usize = counts.values().flatten().sum();
        let subjects = counts.values().flatten().filter(|&&count| count > 0).count();
        let name = fold(&names[*position]);
        let is_named_so = name.ends_with("id") && !name.contains("site") && !name.contains("study")
            || ID_NAMES.iter().any(|word| name.contains(word));
        let is_nested = subjects == counts.len();
        subjects >= 4 && rows > subjects && (is_named_so || (is_nested && 2 * rows >= 3 * subjects))
    };
    Ok(others.iter().zip(&counts).find(is_like_ids).map(|(&position, counts)| {
        let is_nested = counts.values().all(|rows| rows.contains(&0));
        if is_nested && is_named_like_sites(&names[position]) {
            return sites_note(&names[position], counts.len());
        }
        let for_groups = if is_nested {
            format!("; if it has groups that were randomised whole, {ON_THEIR_MEANS}")
        } else {
            String::new()
        };
        note!(
            SuspectData,
            "each row was taken for a subject, but the column {} repeats as ids would: {} values in {} rows; if rows \
             share a subject the intervals are too narrow"
                | "if so, name that column (Layout::subject){for_groups}",
            quoted(&names[position]),
            counts.len(),
            counts.values().flatten().sum::<usize>()
        )
    }))
}

const SITE_NAMES: [&str; 10] =
    ["site", "center", "centre", "clinic", "cluster", "hospital", "practice", "school", "village", "ward"];
const ON_THEIR_MEANS: &str = "analyse their means, with that column as the subject (Layout::subject) and the mean of \
                              repeats (Layout::mean_of_repeats)";

fn is_named_like_sites(name: &str) -> bool {
    let is_suffix = |rest: &str| ["", "id", "no", "num", "number", "code", "name"].contains(&rest);
    let is_site = |part: &str| SITE_NAMES.iter().any(|word| part.strip_prefix(word).is_some_and(is_suffix));
    fold(name).split(|sign: char| !sign.is_alphabetic()).any(is_site)
}

fn sites_note(column: &str, groups: usize) -> Note {
    note!(
        SuspectData,
        "each of the {groups} groups in column {} is wholly in one arm; if whole groups were randomised, their subjects \
         are not independent, and the intervals are too narrow"
            | "if so, {ON_THEIR_MEANS}",
        quoted(column)
    )
}

/// A note on a column of sites, none of which has two arms. `used` has the (line, arm) of each value, in order.
pub(super) fn randomised_sites(
    source: &dyn Source,
    taken: &[usize],
    used: impl Iterator<Item = (u64, usize)>,
    subjects: usize,
) -> Result<Option<Note>> {
    let names = &source.header().names;
    let columns: Vec<usize> =
        (0..names.len()).filter(|own| !taken.contains(own) && is_named_like_sites(&names[*own])).collect();
    if columns.is_empty() {
        return Ok(None);
    }
    // For each column, each site's arm, until a site has two.
    let (mut used, mut sites) = (used.peekable(), vec![Some(HashMap::<String, usize>::new()); columns.len()]);
    let pass = source.for_each_row(&columns, &mut |line, cells| {
        while let Some((_, arm)) = used.next_if(|&(own, _)| own == line) {
            for (column, own) in sites.iter_mut().enumerate().filter(|&(column, _)| !is_missing(cells.text(column))) {
                own.take_if(|arms| *arms.entry(cells.text(column).into()).or_insert(arm) != arm);
            }
        }
        if sites.iter().any(Option::is_some) {
            Ok(())
        } else {
            Err(error!(Cancelled, "every column has a site with two arms"))
        }
    });
    if let Some(cause) = pass.err().filter(|cause| cause.kind() != ErrorKind::Cancelled) {
        return Err(cause);
    }
    let mut counts = columns.iter().zip(sites).filter_map(|(&column, arms)| Some((column, arms?.len())));
    Ok(counts
        .find(|&(_, count)| count >= 4 && 2 * subjects >= 3 * count)
        .map(|(column, count)| sites_note(&names[column], count)))
}

/// A note on another arm whose label is one of the `labels` but for its spaces, or the signs that stand for them.
pub(super) fn mistyped_arm(others: &BTreeMap<String, usize>, labels: &[String]) -> Option<Note> {
    let bare = |label: &str| {
        let folded = fold(label);
        // A sign at an end can make another arm, as in "A" and "A-".
        let is_inner = |index: usize| index > 0 && index + 1 < folded.len();
        let kept = folded.char_indices().filter(|&(index, sign)| !(matches!(sign, ' ' | '_' | '-') && is_inner(index)));
        kept.map(|(_, character)| character).collect::<String>()
    };
    others.iter().find_map(|(other, &rows)| {
        let label = labels.iter().find(|label| bare(label) == bare(other))?;
        Some(note!(
            SuspectData,
            "the arm {} has {} and was left out, but its label is nearly {}" | "if they are one arm, write them alike",
            quoted(other),
            counted(rows, "row"),
            quoted(label)
        ))
    })
}

/// Names of the columns that tell apart rows with one id and time, each with the remedy.
const GROUPS: [(&[&str], &str); 3] = [
    (
        &["seq", "sequence", "sequenz", "order", "trtseqp", "trtseqa", "trtseq"],
        "if ids restart in each sequence of a crossover, name that column (Layout::sequence)",
    ),
    (
        &["site", "siteid", "center", "centre", "clinic", "cohort", "country", "study", "studyid"],
        "if ids restart in each of its groups, give each person an id of their own",
    ),
    (
        &[
            "paramcd",
            "param",
            "parameter",
            "analyte",
            "testcd",
            "lbtestcd",
            "pctestcd",
            "pptestcd",
            "qstestcd",
            "vstestcd",
        ],
        "if those are different measurements, keep one (Table::filter)",
    ),
];

/// The first such column that differs between the two lines of any of these pairs, and what to do about it.
pub(super) fn differing_group(source: &dyn Source, pairs: &[(u64, u64)]) -> Option<(String, &'static str)> {
    let columns = GROUPS
        .iter()
        .flat_map(|(names, remedy)| names.iter().filter_map(move |name| Some((source.header().find(name)?, *remedy))));
    let (positions, remedies): (Vec<usize>, Vec<&str>) = columns.unzip();
    if positions.is_empty() || pairs.is_empty() {
        return None;
    }
    let mut entries: HashMap<u64, Vec<String>> =
        pairs.iter().flat_map(|&(first, other)| [first, other]).map(|line| (line, Vec::new())).collect();
    // What a subject's own rows count, as a sequence number does, takes more values than a crossover has sequences.
    let mut distinct = vec![std::collections::HashSet::new(); positions.len()];
    let pass = source.for_each_row(&positions, &mut |line, cells| {
        if let Some(own) = entries.get_mut(&line) {
            own.extend((0..positions.len()).map(|column| fold(cells.text(column))));
            own.iter().zip(&mut distinct).for_each(|(entry, distinct)| distinct.extend([entry.clone()]));
        }
        Ok(())
    });
    pass.ok()?;
    let differs = |&column: &usize| {
        let entry = |line: u64| entries[&line].get(column).filter(|entry| !is_missing(entry));
        (remedies[column] != GROUPS[0].1 || distinct[column].len() == 2)
            && pairs
                .iter()
                .any(|&(first, other)| entry(first).zip(entry(other)).is_some_and(|(first, other)| first != other))
    };
    let column = (0..positions.len()).find(differs)?;
    Some((quoted(&source.header().names[positions[column]]), remedies[column]))
}

/// A note on repeats that may be of different people or parameters. Each pair has the lines of two records of one visit.
pub(super) fn mixed_repeats(source: &dyn Source, pairs: &[(u64, u64)], are_kept: bool) -> Option<Note> {
    let verb = if are_kept { "kept" } else { "averaged" };
    let (column, remedy) = differing_group(source, pairs)?;
    Some(note!(
        SuspectData,
        "some rows were {verb} as one subject's repeats, but they differ in column {column}" | "{remedy}"
    ))
}
