/* Puts together the code and tables that a polling daemon seldom needs.
 *
 * Linux reads and maps a binary in pieces of 64 kB to 2 MB, so unused code that lies among used code
 * is resident too. Each function has a section named after its mangled path: `_ZN6rustls...` for the
 * crate's own, and `..._$LT$rustls..` for the traits of its types, where `?` stands for `$`. A pattern
 * that fits too much or nothing costs memory and no more, which the benchmark's `memory` row shows.
 */
SECTIONS {
  .rodata.seldom : {
    *(.rodata.*encoding_rs4data* .rodata.*chardetng* .rodata.*unicode_normalization* .rodata.*unicode_width*)
    *(.rodata.*crc32fast* .rodata.*zlib_rs* .rodata.ecp_nistz* .rodata.ring_core*)
  }

  .text.seldom : {
    /* TLS */
    *(.text._ZN6rustls* .text.*_?LT?rustls..* .text._ZN6webpki* .text._ZN4ring* .text.ring_core*)
    *libring-*:*(.text .text.*)
    *(.text.*_?LT?webpki..* .text.*_?LT?ring..* .text._ZN12tokio_rustls* .text._ZN16rustls_pki_types*)
    *(.text._ZN19rustls_native_certs* .text.unlikely._ZN4ring* .text.unlikely._ZN6rustls*)
    /* Reports, exports and plots */
    *(.text._ZN11meterbridge6report* .text._ZN11meterbridge5sheet* .text._ZN3csv* .text._ZN8csv_core*)
    *(.text.*7history5query* .text.*7history6ledger* .text.*8closings6Reader* .text.*8accounts9statement*)
    /* Editing the configuration, and importing lists */
    *(.text._ZN11meterbridge5setup* .text._ZN11meterbridge3web2ui5setup* .text.*7gateway11scan_result*)
    *(.text._ZN8calamine* .text._ZN9quick_xml* .text._ZN3zip* .text._ZN3cfb* .text._ZN7zlib_rs*)
    *(.text._ZN9crc32fast* .text._ZN11fast_float2* .text._ZN9chardetng* .text._ZN11encoding_rs7variant*)
    *(.text.*_?LT?calamine..* .text.*_?LT?zip..* .text.*_?LT?quick_xml..* .text.*_?LT?cfb..*)
    *(.text._ZN11encoding_rs[0-9]*Decoder* .text.*std..io..Read?u20?for?u20?alloc..boxed..Box*)
    /* The routes with arguments, which wait for a visitor */
    *(.text.*axum..handler..Handler?LT??LP?M?C?T1?C?T2*4call28_* .text.*_?LT?axum..json..Json*12from_request*)
    /* The simulator and the demo */
    *(.text.*protocol3sim* .text._ZN11meterbridge8simulate* .text._ZN11meterbridge4demo*)
    *(.text.*_?LT?meterbridge_protocol..sim..*)
    /* The other commands, and their output */
    *(.text.*3cli4scan* .text.*3cli5check* .text.*3cli6decode* .text.*3cli6status* .text.*3cli5setup*)
    *(.text.*3cli4read* .text.*3cli6import* .text.*3cli8simulate* .text.*7control6client*)
    *(.text.*3cli8dispatch* .text.*3cli6add_on* .text.*3cli6output* .text.*3cli8generate*)
    *(.text.*3bus8scanning* .text.*4scan5Scans4obey* .text.*7control11description* .text.*7control1_*)
    *(.text.*3bus4task5begin* .text.*3bus4task13perform_alone* .text.*3bus7perform* .text.*3bus5valve*)
    *(.text.*7service10supervisor* .text.*9registers3map* .text.*3cli5meter*)
    *(.text.*protocol7explain* .text.*protocol3hex* .text.*6master4scan* .text.*6master7command*)
    *(.text._ZN13clap_complete* .text._ZN11clap_mangen* .text.*clap_builder6output13help_template*)
    *(.text._ZN11comfy_table* .text._ZN9indicatif* .text._ZN7console* .text.*_?LT?indicatif..*)
    *(.text._ZN8schemars* .text.*Node?GT?6schema* .text.*mapping_schema*)
    /* Errors and panics */
    *(.text._ZN17annotate_snippets* .text._ZN12clap_builder5error* .text.*4disk6repair4tree* .text.*4disk6repair4page*)
    *(.text.*4disk6repair6repair* .text._ZN6anyhow* .text.*_?LT?serde_path_to_error..*)
    *(.text.*serde_saphyr2de7snippet* .text.*serde_saphyr2de18message_formatters* .text.*_?LT?jiff..error..ErrorKind*)
    *(.text._R*_5gimli4read* .text._R*_14rustc_demangle2v0* .text._R*backtrace_rs9symbolize*)
    *(.text.unlikely._R*OnceCell*addr2line* .text._R*DemangleStyle* .text._R*try_demangle*)
    *(.text.*_?LT?meterbridge*core..fmt..Debug* .text.*_?LT?serde*core..fmt..Debug* .text.*_?LT?std*core..fmt..Debug*)
    *(.text.*_?LT?jiff*core..fmt..Debug* .text.*_?LT?rumqttc*core..fmt..Debug* .text.*_?LT?rusqlite*core..fmt..Debug*)
    *(.text.*Error?u20?as?u20?core..fmt..Display*)
    /* Parts of SQLite */
    *(.text.json* .text.rename* .text.window* .text.sqlite3Alter*)
    *(.text.stat[A-Z]* .text.sqlite3Window[CRO]* .text.fk* .text.sqlite3_blob* .text.sqlite3_backup*)
    *(.text.strftimeFunc .text.isDate .text.timediffFunc .text.sqlite3RunVacuum .text.generateWithRecursiveQuery)
    *(.text.sqlite3_test_control .text.sqlite3_load_extension .text.whereLoopAddVirtual* .text.vdbeSorter*Merge*)
    /* Of the standard library */
    *(.text._ZN4core5slice4sort8unstable*)
    /* What few sites use: cron schedules, encrypted meters and lines that dial in */
    *(.text._ZN6croner* .text._ZN3aes* .text.*_?LT?aes..* .text.*4mbus8security6cipher* .text.*4port8terminal8listener*)
  }
} INSERT AFTER .plt;
