#pragma once

// What the commands that take a TARGET share.

#include <functional>
#include <string_view>
#include <vector>

#include "attach/target.hpp"
#include "cli/framework/command.hpp"
#include "host/client.hpp"

namespace furrow::cli {

/// TARGET, --nsid, --host-nqn and the secrets, with `own` among them.
std::vector<Option> target_options(const std::vector<Option>& own = {});
/// The same, for a command that is of use on a new drive: its help offers memory[:PROFILE] too.
std::vector<Option> any_target_options(const std::vector<Option>& own = {});

/// Connects, calls `work` and closes, so that an image that cannot be saved is an error.
void with_link(const Arguments& arguments, const std::function<void(host::Link&)>& work,
               attach::TargetOptions options = {});
/// What --nsid names, or 0 for the first active namespace.
nvme::NamespaceId nsid_from(const Arguments& arguments);
/// The same as with_link, for work on that namespace.
void with_client(const Arguments& arguments, const std::function<void(host::Client&)>& work,
                 attach::TargetOptions options = {});

/// The NQN given for `option`, of which there may be several. Throws UsageError.
std::vector<std::string> nqns(const Arguments& arguments, std::string_view option);

/// Throws Error if the namespace is conventional.
void require_zones(const host::Client& client);
/// The first block of the zone that --zone names.
nvme::Lba zone_start(const Arguments& arguments, const host::Client& client);

/// Unless `status` is success, throws an Error that says `what` failed, with the status and the
/// way out. `lba` is the block that the command named.
void require_success(nvme::Status status, std::string_view what, host::Client& client,
                     nvme::Lba lba);

}  // namespace furrow::cli
