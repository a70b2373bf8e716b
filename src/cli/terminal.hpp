#pragma once

#include <string>
#include <string_view>

#include "bms2mqtt/time.hpp"

namespace bms2mqtt::cli {

/// To stdout, at once. Throws `JobError` if it cannot be written.
void print(std::string_view text);
/// A line to stderr.
void tell(std::string_view message);

/// `screen` as it is written over the last one, cut to the height of the terminal.
std::string in_place(std::string_view screen);

bool stdout_is_terminal();
/// On a terminal, unless $NO_COLOR is set.
bool wants_colour();

/// One line on stderr that is rewritten in place. Away from a terminal it says something every few seconds.
class Progress {
 public:
  Progress();
  ~Progress() { clear(); }

  void show(std::string_view doing);
  void clear();
  [[nodiscard]] bool is_on_terminal() const { return is_terminal_; }

 private:
  bool is_terminal_;
  bool is_shown_ = false;
  Instant next_line_{};
};

}  // namespace bms2mqtt::cli
