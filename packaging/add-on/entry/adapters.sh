# shellcheck shell=bash
# Chooses the adapter for a bus that names none. A probe could upset a Zigbee or Z-Wave stick, so doubt means none.

no_adapter=/dev/serial/by-id/NAME-YOUR-ADAPTER-IN-THE-OPTIONS

# By their lasting names, where they have one. The computer's own UARTs are left out: they are always there.
usb_adapters() {
  local device name link
  for device in /dev/ttyUSB* /dev/ttyACM*; do
    name=$device
    for link in /dev/serial/by-id/*; do
      if [[ $link -ef $device ]]; then name=$link; fi
    done
    if [[ -e $device ]]; then echo "$name"; fi
  done
}

# The names that the usual chips have as they leave the factory. A stick's maker mostly writes another.
looks_plain() {
  case ${1,,} in
    *rs485* | *rs-485* | *rs_485* | *rs232* | */usb-04e2_141[01]*) ;;
    */usb-ftdi_ft23[0-9]* | */usb-ftdi_usb*serial*) ;;
    */usb-1a86_usb_serial* | */usb-1a86_usb2.0-ser* | */usb-1a86_usb_single_serial*) ;;
    */usb-silicon_labs_cp210*_usb_to_uart_bridge_controller*) ;;
    */usb-prolific_technology_inc._usb-serial_controller* | */usb-067b_2303*) ;;
    *) return 1 ;;
  esac
}

# Sets `adapter`, and `adapter_news` to what the log should say of it.
# shellcheck disable=SC2034
choose_adapter() {
  local found advice='Add a bus in the options, with the one that leads to the battery as its port'
  mapfile -t found < <(usb_adapters)
  if ((${#found[@]} == 1)) && looks_plain "${found[0]}"; then
    adapter=${found[0]} adapter_device=$(realpath "$adapter")
    adapter_news="using $adapter, the only one"
  elif [[ -e ${adapter:-} && $(realpath "$adapter") == "${adapter_device:-}" ]]; then
    adapter_news="there are now several: ${found[*]}. $adapter stays in use until the next start. $advice"
  else
    adapter=$no_adapter
    case ${#found[@]} in
      0) adapter_news="none is plugged in. Plug one in, or add a bus in the options with a gateway as its port" ;;
      1) adapter_news="${found[0]} may be no RS485 or plain serial adapter, so it is left alone. If it leads to the battery, add a bus in the options with it as the port" ;;
      *) adapter_news="there are several, and all are left alone, since one may be a Zigbee stick: ${found[*]}. $advice" ;;
    esac
  fi
}
