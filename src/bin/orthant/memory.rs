//! The memory limit: as it is typed, and by default.

use std::fs::read_to_string;

/// The share of the free memory that factors may take. Their indices and the method's vectors need the rest.
const SHARE: f64 = 0.6;

/// A number of bytes, with K, M, G or T for a power of 1024.
pub fn parse(text: &str) -> Result<usize, &'static str> {
    let text = text.to_ascii_uppercase();
    let text = text.strip_suffix("IB").or(text.strip_suffix('B')).unwrap_or(&text);
    let power = ['K', 'M', 'G', 'T'].iter().position(|&unit| text.ends_with(unit));
    let number = text[..text.len() - usize::from(power.is_some())].trim().parse::<f64>().ok();
    let unit = 1024f64.powi(power.map_or(0, |power| power as i32 + 1));
    let bytes = number.filter(|number| *number >= 0.0).map(|number| (number * unit) as usize);
    bytes.ok_or("expected a size such as 500M or 2G")
}

/// Linux grants more than it has, and kills the process that uses it. So there the default follows what is free, on
/// the machine and in the container.
pub fn available() -> Option<usize> {
    let number = |text: &str| text.split_whitespace().next()?.parse::<f64>().ok();
    let summary = read_to_string("/proc/meminfo").ok()?;
    let free = 1024.0 * number(summary.split_once("MemAvailable:")?.1)?;
    let limits = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
    let of_container = limits.iter().filter_map(|path| number(&read_to_string(path).ok()?));
    Some((SHARE * of_container.fold(free, f64::min)) as usize)
}
