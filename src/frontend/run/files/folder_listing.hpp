#pragma once

#include <string>

#include "frontend/run/files/private_tree.hpp"
#include "frontend/run/process/threads.hpp"

namespace furrow::run {

/// Answers getdents64 for a real folder, such as /dev, to which the private tree adds names.
/// Throws CallError.
Reply list_merged_folder(PrivateTree& tree, const Call& call, const std::string& folder);

}  // namespace furrow::run
