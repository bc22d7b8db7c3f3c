#include "web/site.hpp"

#include <fmt/core.h>

#include <charconv>
#include <optional>
#include <utility>

#include "attach/local_link.hpp"
#include "web/api.hpp"
#include "web/metrics.hpp"
#include "web/page.hpp"

namespace furrow::web {
namespace {

/// Takes `prefix` and a decimal number off the front of `path`, if both are there.
std::optional<std::uint32_t> take_number(std::string_view& path, std::string_view prefix) {
  if (!path.starts_with(prefix)) return std::nullopt;
  std::uint32_t number = 0;
  const char* end = path.data() + path.size();
  const auto [stop, error] = std::from_chars(path.data() + prefix.size(), end, number);
  if (error != std::errc{}) return std::nullopt;
  path = {stop, end};
  return number;
}

Reply json(std::string body) { return {.type = "application/json", .body = std::move(body)}; }

Reply no_such_path() {
  return Reply::failure(HttpStatus::not_found, "no such path; try /, /metrics or /api/drive");
}

Reply no_such(std::string_view thing, std::uint32_t number) {
  return Reply::failure(HttpStatus::not_found, fmt::format("there is no {} {}", thing, number));
}

Reply about_namespace(host::Client& client, std::string_view rest) {
  if (rest == "/statistics") return json(statistics_json(client));
  if (rest == "/refusals") return json(refusals_json(client));
  if (rest == "/zones") return json(zones_json(client));
  const auto zone = take_number(rest, "/zones/");
  if (!zone || !rest.empty()) return no_such_path();
  if (*zone >= client.geometry().zones) return no_such("zone", *zone);
  return json(zone_json(client, *zone));
}

}  // namespace

Site::Site(drive::Subsystem& subsystem, DriveDescription description, const Endpoint& endpoint)
    : subsystem_(&subsystem),
      description_(std::move(description)),
      server_(endpoint, [this](std::string_view path) { return answer(path); }) {}

Reply Site::answer(std::string_view path) {
  if (path != "/metrics" && !path.starts_with("/api/")) {
    if (!path.starts_with('/')) return no_such_path();
    return page_file(path == "/" ? "index.html" : path.substr(1)).value_or(no_such_path());
  }
  if (link_) {
    try {
      return ask_drive(path);
    } catch (const Error&) {
      // A power cut or a subsystem reset may have ended the controller since the last request.
      link_.reset();
    }
  }
  link_ = attach::connect_observer(*subsystem_);
  return ask_drive(path);
}

Reply Site::ask_drive(std::string_view path) {
  description_.images.clear();
  for (const drive::Subsystem::Listing& each : subsystem_->list_namespaces()) {
    if (each.attached) description_.images.push_back({each.nsid, each.path, each.profile.name});
  }
  if (path == "/metrics") {
    return {.type = "text/plain; version=0.0.4; charset=utf-8",
            .body = metrics(*link_, description_)};
  }
  if (path == "/api/drive") return json(drive_json(*link_, description_));
  const auto nsid = take_number(path, "/api/namespaces/");
  if (!nsid) return no_such_path();
  if (std::ranges::count(description_.images, *nsid, &DriveDescription::Image::nsid) == 0)
    return no_such("namespace", *nsid);
  // Made anew each time, since Format NVM changes the geometry.
  host::Client client(*link_, *nsid);
  return about_namespace(client, path);
}

}  // namespace furrow::web
