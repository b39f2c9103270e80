//! Figures as Markdown.

/// Prints a title and the head of its table.
pub fn begin(title: &str, columns: &[&str]) {
    println!("\n### {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

pub fn row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

/// The value that `share` of the samples lie below.
fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    let place = share * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    below + (above - below) * place.fract()
}

pub fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}

/// The median, with the quartiles in brackets where they differ.
pub fn spread(samples: impl IntoIterator<Item = f64>) -> String {
    let samples: Vec<_> = samples.into_iter().collect();
    let [low, middle, high] = [0.25, 0.5, 0.75].map(|share| quantile(&samples, share));
    let digits = [100.0, 10.0, 1.0].into_iter().filter(|&limit| middle < limit).count();
    let [low, middle, high] = [low, middle, high].map(|figure| format!("{figure:.digits$}"));
    if low == high { middle } else { format!("{middle} ({low}-{high})") }
}

/// Divides round by round, so that a slow spell of the host weighs on both sides.
pub fn ratio(samples: &[f64], base: Option<&Vec<f64>>) -> String {
    match base {
        Some(base) if samples == base => "1".to_owned(),
        Some(base) => spread(samples.iter().zip(base).map(|(sample, base)| sample / base)),
        None => String::new(),
    }
}

/// One number where all rounds agree, else the least and the most.
pub fn range(counts: impl Iterator<Item = usize> + Clone) -> String {
    let [least, most] = [counts.clone().min(), counts.max()].map(Option::unwrap_or_default);
    if least == most { least.to_string() } else { format!("{least}-{most}") }
}
