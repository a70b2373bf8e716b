#pragma once

#include <string>

#include "support/descriptor.hpp"

namespace bms2mqtt {

/// A pseudo-terminal behind a symbolic link, which is removed with it.
class ServedPty {
 public:
  /// Throws `JobError`.
  ServedPty(std::string link, int baud);
  ~ServedPty();

  [[nodiscard]] Descriptor open() const;

 private:
  std::string link_;
  Descriptor master_;
  /// Held, because the master reads errors while nobody has this end open.
  Descriptor device_;
};

}  // namespace bms2mqtt
