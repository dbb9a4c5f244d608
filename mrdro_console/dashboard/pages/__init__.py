"""The HTML pages.

Most pages are built on the response of one API route, which the template knows as `a`, and take the
same parameters. A page also shows a replayed period, where its route has only published plans.
"""

from collections.abc import Callable

from fastapi import APIRouter, Response

from mrdro_console.dashboard.pages import forms, history, overview, plan, runs, sign_in, today

router = APIRouter(include_in_schema=False)
router.add_api_route("/", overview.front_page)
router.add_api_route("/overview", overview.overview_page)
router.get("/sign-in")(sign_in.sign_in_page)
router.post("/sign-in")(sign_in.sign_in)
router.post("/sign-out")(sign_in.sign_out)
router.add_api_route("/docs", overview.api_page)
# A problem's name may contain slashes, so each page is told apart by its ending.
_PAGES: dict[str, Callable[..., Response]] = {
    "today": today.today_page,
    "activity": runs.activity_page,
    "plan": plan.plan_page,
    "moves": plan.moves_page,
    "outlook": plan.to_outlook,
    "what-if": plan.what_if_page,
    "region": history.region_page,
    "history": history.to_history,
    "trust": history.trust_page,
    "performance": history.performance_page,
    "runs": runs.runs_page,
    "runs/{id}": runs.run_page,
}
for suffix, endpoint in _PAGES.items():
    router.add_api_route(f"/problems/{{name:path}}/{suffix}", endpoint)
for handle in forms.HANDLERS:
    router.post(f"/problems/{{name:path}}/today/{handle.__name__}")(forms.as_route(handle))
router.post("/problems/{name:path}/today/report")(forms.report)
router.add_api_route("/problems/{name}", plan.to_plan)
