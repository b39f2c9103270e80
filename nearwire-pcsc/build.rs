fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libpcsclite.so.1");
    // OpenSC unloads the library while its threads still run.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
}
