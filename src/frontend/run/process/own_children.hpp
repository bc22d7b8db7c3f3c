#pragma once

#include <sys/types.h>

#include <set>
#include <vector>

namespace furrow::run {

/// The children of this process's first thread, to which orphans go too. Zombies count.
std::vector<pid_t> own_children();

/// Kills every child that is in another session and not `spared`, with its process group. Its own
/// children then become this process's, for the next call.
void kill_children_of_other_sessions(const std::set<pid_t>& spared);

}  // namespace furrow::run
