#pragma once

// What the commands that keep a drive running share.

#include <memory>
#include <optional>

#include "cli/framework/command.hpp"
#include "cli/views/trace.hpp"
#include "profile/profile.hpp"
#include "web/site.hpp"

namespace furrow::cli {

Option http_option();
Option trace_option();
Option timing_option();
Option reorder_option();

std::optional<Endpoint> http_endpoint(const Arguments& arguments);
std::optional<std::uint64_t> reorder_seed(const Arguments& arguments);
/// Null without --trace.
std::shared_ptr<TraceFile> trace_file(const Arguments& arguments);

/// Where a host on this machine reaches a server that listens at `listening`.
Endpoint reachable(Endpoint listening);

/// Warns if others can see the page.
std::unique_ptr<web::Site> open_site(const Endpoint& endpoint, drive::Subsystem& subsystem,
                                     web::DriveDescription description);
std::string url_of(const web::Site& site);

}  // namespace furrow::cli
