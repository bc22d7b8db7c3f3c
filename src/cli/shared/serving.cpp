#include "cli/shared/serving.hpp"

#include <fmt/core.h>

#include <csignal>

#include "cli/io/output.hpp"

namespace furrow::cli {

Option http_option() {
  return {"--http", "HOST:PORT", "Serve a live page and /metrics too, as at 127.0.0.1:8420"};
}

Option trace_option() {
  return {"--trace", "FILE", "Write each command, and why it failed, as JSON Lines"};
}

Option timing_option() {
  return {"--timing", "", "Make commands take as long as on the profile's flash"};
}

Option reorder_option() {
  return {"--reorder", "SEED", "Execute commands that are in flight together in a seeded order"};
}

std::optional<std::uint64_t> reorder_seed(const Arguments& arguments) {
  return arguments.number("--reorder");
}

std::shared_ptr<TraceFile> trace_file(const Arguments& arguments) {
  const std::optional<std::string> path = arguments.text("--trace");
  return path ? std::make_shared<TraceFile>(*path) : nullptr;
}

Endpoint reachable(Endpoint listening) {
  if (listening.host == "0.0.0.0") listening.host = "127.0.0.1";
  if (listening.host == "::") listening.host = "::1";
  return listening;
}

std::optional<Endpoint> http_endpoint(const Arguments& arguments) {
  const auto http = arguments.text("--http");
  if (!http) return std::nullopt;
  return Endpoint::parse(*http, {"127.0.0.1", web::Site::default_port});
}

std::unique_ptr<web::Site> open_site(const Endpoint& endpoint, drive::Subsystem& subsystem,
                                     web::DriveDescription description) {
  // The HTTP library sets SIG_IGN, which the program of 'furrow run' would inherit.
  const auto on_broken_pipe = std::signal(SIGPIPE, SIG_IGN);
  auto site = std::make_unique<web::Site>(subsystem, std::move(description), endpoint);
  std::signal(SIGPIPE, on_broken_pipe);
  if (!site->address().is_loopback()) {
    warn(
        fmt::format("anyone who can reach {} can see the drive's zones, image paths and host "
                    "names; --http 127.0.0.1 keeps them to this machine",
                    site->address().endpoint().text()));
  }
  return site;
}

std::string url_of(const web::Site& site) {
  return fmt::format("http://{}/", reachable(site.address().endpoint()).text());
}

}  // namespace furrow::cli
