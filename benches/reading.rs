//! Prints the least time, in seconds, to read a file as a trial. `reading.py` also builds it against release 0.2.0.

use std::time::Instant;

use noninferiority::prelude::*;

const ROUNDS: usize = 2;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, variant] = &arguments[..] else {
        return Err(Error::new(ErrorKind::InvalidOption, "give a file, and one of plain, filtered or windows"));
    };
    let mut least = f64::INFINITY;
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let (mut table, mut layout) = (Table::open(path)?, Layout::long("id", "time", "y"));
        match variant.as_str() {
            "filtered" => table = table.filter_range("id", ..1_000.0),
            "windows" => layout = layout.visit_window(0.0..=4.0, 2.0).visit_window(5.0..=9.0, 7.0),
            _ => {}
        }
        std::hint::black_box(table.trial("arm", Arms { new: "A", reference: "B" }, &layout)?.into_data());
        least = least.min(start.elapsed().as_secs_f64());
    }
    println!("{least}");
    Ok(())
}
