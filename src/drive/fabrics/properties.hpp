#pragma once

#include "drive/admin/admin.hpp"

namespace furrow::drive::fabrics {

/// Property Get and Property Set (Base 2.0 §3.1.3, §6.5, §6.6).
Outcome access_property(const admin::Job& job);

}  // namespace furrow::drive::fabrics
