// Threads, channels, locks, files, a panic and a child process. The output is the same in every schedule.
use std::collections::HashMap;
use std::sync::{mpsc, Arc, Barrier, Condvar, Mutex, RwLock};
use std::time::{Duration, Instant};
use std::{env, fs, panic, process, thread};

fn main() {
    if let Some(word) = env::args().nth(1) {
        print!("child of {word}");
        process::exit(3);
    }
    let (sender, receiver) = mpsc::sync_channel(2);
    let barrier = Arc::new(Barrier::new(5));
    let table = Arc::new(RwLock::new(HashMap::new()));
    for id in 0..5u64 {
        let (sender, barrier, table) = (sender.clone(), barrier.clone(), table.clone());
        thread::spawn(move || {
            barrier.wait();
            for n in 0..2000 {
                *table.write().unwrap().entry(n % 17).or_insert(0) += id;
                sender.send(id * n).unwrap();
            }
        });
    }
    drop(sender);
    println!("sum {}", receiver.iter().sum::<u64>());
    println!("table {}", table.read().unwrap().values().sum::<u64>());

    let (start, mutex) = (Instant::now(), Mutex::new(()));
    let pause = Duration::from_millis(5);
    let waited = Condvar::new().wait_timeout_while(mutex.lock().unwrap(), pause, |_| true);
    println!("timed out {}, not early {}", waited.unwrap().1.timed_out(), start.elapsed() >= pause);

    panic::set_hook(Box::new(|_| {}));
    println!("panicked {}", thread::spawn(|| panic!("on purpose")).join().is_err());

    fs::create_dir_all("made/here").unwrap();
    fs::write("made/here/a", "text").unwrap();
    fs::copy("made/here/a", "made/b").unwrap();
    println!("copied {}", fs::metadata("made/b").unwrap().len());
    fs::remove_dir_all("made").unwrap();

    let child = process::Command::new(env::current_exe().unwrap()).arg("Rust").output().unwrap();
    println!("{} {}", String::from_utf8_lossy(&child.stdout), child.status);
}
