std = "min"
read_globals = {
    "Dissector", "DissectorTable", "Field", "Pref", "Proto", "ProtoExpert", "ProtoField",
    "base", "expert", "register_postdissector",
}
