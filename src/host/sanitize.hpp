#pragma once

#include "host/client.hpp"
#include "nvme/sanitize.hpp"

namespace furrow::host {

/// The quickest kind of Sanitize that the controller has, or nothing if it has none.
std::optional<nvme::Sanitize> quickest_sanitize(const nvme::IdentifyController& controller);
/// Whether SANICAP offers the action.
bool can_sanitize(const nvme::IdentifyController& controller, nvme::SanitizeAction action);

Result<nvme::SanitizeLog> sanitize_log(Link& link);
/// The log, once it shows no operation in progress. Throws Error if one makes no progress for an
/// hour.
Result<nvme::SanitizeLog> await_sanitize(Link& link);

}  // namespace furrow::host
