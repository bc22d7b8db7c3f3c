#pragma once

// The settings of a drive like another, of any vendor.

#include <string>
#include <vector>

#include "host/client.hpp"
#include "profile/flags.hpp"

namespace furrow::attach {

struct Likeness {
  profile::LearntSettings settings;
  /// Each way in which a drive with those settings differs, or may, as a line of printable ASCII.
  std::vector<std::string> differences;
};

/// Sends only Identify and zone reports. Throws Error.
Likeness learn_likeness(host::Client& client);

}  // namespace furrow::attach
