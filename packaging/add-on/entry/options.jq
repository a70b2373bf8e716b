# Turns the add-on's options into a configuration. $adapter is for a bus that names no port.

def without_blanks: with_entries(select(.value != "" and .value != null));

def bus:
  {port: $adapter} + without_blanks
  | if has("packs") then .packs |= [tostring | splits("[][,; ]+") | select(. != "")] else . end;

{
  buses: (.buses // [] | if length == 0 then [{}] else . end | map(bus)),
  mqtt: (.mqtt // {} | without_blanks),
  homeassistant: (.homeassistant // {} | without_blanks)
}
