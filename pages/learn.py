"""Short lessons, a glossary and a plan for a class."""

from importlib import resources

import streamlit as st

from engine.views.glossary import GLOSSARY
from engine.views.lessons.texts import LESSONS
from pages.widgets import frame, lessons, view


def escape_prose(text: str) -> str:
    """Two dollar signs would start a formula."""
    return text.replace("$", r"\$")


frame.begin("Learn")
titles = {number: f"{number}. {lesson.title}" for number, lesson in LESSONS.items()}
shown = view.choose_tab("lesson", titles | {"glossary": "Glossary", "class": "Class plan"})

if shown == "glossary":
    st.markdown("\n\n".join(f"**{term}.** {GLOSSARY[term]}" for term in sorted(GLOSSARY, key=str.lower)))
elif shown == "class":
    plan = resources.files("engine.views.lessons").joinpath("class_plan.md").read_text(encoding="utf-8")
    st.markdown(plan)
    st.download_button("Download the plan", plan, "class-plan.md", on_click="ignore", icon=":material/download:")
else:
    lesson = LESSONS[shown]
    st.header(lesson.question, anchor=False)
    st.markdown(f"{escape_prose(lesson.setting)} {':orange-badge[Simulated data]' * lesson.is_simulated}")
    lessons.PICTURES[shown]()
    st.success(f"**Takeaway.** {escape_prose(lesson.takeaway)}")
    st.markdown(f"**Exercise.** {escape_prose(lesson.exercise)}")
    with st.expander("Answer", key=f"answer-{shown}"):
        st.markdown(escape_prose(lesson.answer))
    with st.expander("The formula", key=f"formula-{shown}"):
        st.latex(lesson.formula)
    if (following := str(int(shown) + 1)) in LESSONS:
        st.button(f"Next: {LESSONS[following].title}", on_click=view.choose, args=["lesson", following])
