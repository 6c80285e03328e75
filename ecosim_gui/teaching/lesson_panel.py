"""One step of a lesson: first its question, then its answer. All of it is plain text."""

from collections.abc import Sequence
from string import ascii_uppercase

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QButtonGroup, QFrame, QPushButton, QRadioButton, QWidget

from ecosim_core.lessons.lesson import Lesson, LessonStep
from ecosim_gui.widgets.buttons import primary, push_button
from ecosim_gui.widgets.containers import STRETCH, hbox, holder, scrolling, set_tab_order, vbox
from ecosim_gui.widgets.labels import Paragraph
from ecosim_gui.widgets.notices import MessageBar


class _Button(QRadioButton):
    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Until one is chosen, Qt's arrows would only move the focus."""
        super().keyPressEvent(event)
        reached = self.window().focusWidget()
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down) and isinstance(reached, _Button):
            reached.setChecked(True)


class PredictionRow(QFrame):
    """A radio button whose text wraps. A click anywhere on it chooses it."""

    def __init__(self, letter: str, text: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.button = _Button(f"{letter}.")
        self.button.setAccessibleName(text)
        self.label = Paragraph(text)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.NoTextInteraction)
        row = hbox(self.button, (self.label, 1), on=self, margins=(8, 5, 8, 5))
        row.setAlignment(self.button, Qt.AlignmentFlag.AlignTop)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.choose()

    def choose(self) -> None:
        """Check the button, and give it the keyboard."""
        self.button.setFocus()
        self.button.setChecked(True)


class PredictionList(QWidget):
    """The predictions on offer, lettered from A."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[PredictionRow] = []
        self._group = QButtonGroup(self)
        self._group.idToggled.connect(lambda: self.changed.emit())
        self._column = vbox(on=self, spacing=4)

    @property
    def chosen(self) -> int | None:
        place = self._group.checkedId()
        return place if place >= 0 else None

    def offer(self, texts: Sequence[str]) -> None:
        """Replace the predictions, with none chosen."""
        for row in self.rows:
            self._group.removeButton(row.button)
            row.hide()
            row.deleteLater()
        self.rows = [PredictionRow(*pair) for pair in zip(ascii_uppercase, texts, strict=False)]
        for place, row in enumerate(self.rows):
            self._group.addButton(row.button, place)
            self._column.addWidget(row)
            row.show()
        self.setVisible(bool(texts))


class LessonPanel(QWidget):
    """The text, predictions and buttons of the lesson's dock."""

    def __init__(self) -> None:
        super().__init__()
        self.standing = Paragraph(role="muted")
        self.heading = Paragraph(role="verdict")
        self.text = Paragraph()
        self.question = Paragraph(role="heading")
        self.choices = PredictionList()
        self.outcome = Paragraph(role="card")
        self.outcome.setMargin(6)
        self.answer = Paragraph()
        self.task = Paragraph(role="card")
        self.task.setMargin(6)
        self.evidence = Paragraph(role="muted")
        self.message = MessageBar()
        self.back, self.onward = push_button("Back"), primary(QPushButton())
        self.skip = push_button("Skip", "Go on without the answer")
        self.choices.changed.connect(lambda: self.onward.setEnabled(True))
        asking = self.standing, self.heading, self.text, self.question, self.choices
        telling = self.outcome, self.answer, self.task, self.evidence
        sheet = vbox(*asking, *telling, STRETCH, margins=(0, 0, 2, 0), spacing=8)
        self.area = scrolling(holder(sheet), "Lesson")
        buttons = hbox(self.back, self.skip, STRETCH, self.onward)
        vbox(self.message, (self.area, 1), buttons, on=self, margins=(8, 0, 8, 0))

    def ask(self, lesson: Lesson, place: int) -> None:
        """Show the question of step `place`."""
        step = lesson.steps[place]
        self._begin(lesson, place)
        self.choices.offer(step.choices)
        self.onward.setText("Show the answer")
        self.onward.setEnabled(not step.choices)
        self.skip.setVisible(place + 1 < len(lesson.steps))
        predictions = [row.button for row in self.choices.rows]
        set_tab_order(self.area, *predictions, self.onward, self.back, self.skip)
        self.take_focus()

    def tell(self, lesson: Lesson, place: int, predicted: int | None) -> None:
        """Show the answer of step `place`, and whether it was the one `predicted`."""
        step = lesson.steps[place]
        self._begin(lesson, place)
        self.outcome.show_text(_outcome(step, predicted))
        self.answer.show_text(_unbroken(step.answer))
        self.task.show_text(step.task and f"Try it. {_unbroken(step.task)}")
        self.onward.setText("Next step" if place + 1 < len(lesson.steps) else "Finish")
        self.onward.setEnabled(True)
        self.take_focus()

    def take_focus(self) -> None:
        """Give the keyboard to the predictions, or else to the button that goes on."""
        rows = self.choices.rows
        (rows[self.choices.chosen or 0].button if rows else self.onward).setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """A letter makes that prediction, and Enter goes on."""
        place = event.key() - Qt.Key.Key_A
        if 0 <= place < len(self.choices.rows) and event.text().isalpha():
            self.choices.rows[place].choose()
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not event.isAutoRepeat():
            focus = self.focusWidget()
            (focus if isinstance(focus, QPushButton) else self.onward).click()
        elif event.key() in (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown):
            self.area.keyPressEvent(event)
        else:
            super().keyPressEvent(event)

    def _begin(self, lesson: Lesson, place: int) -> None:
        step = lesson.steps[place]
        self.area.setFocus()  # or Qt would hand it to another dock when a button goes
        self.standing.setText(f"{lesson.title}: step {place + 1} of {len(lesson.steps)}")
        self.heading.show_text(step.title)
        self.text.show_text(_unbroken(step.text))
        self.question.show_text(_unbroken(step.question))
        for paragraph in (self.outcome, self.answer, self.task, self.evidence):
            paragraph.show_text("")
        self.choices.offer(())
        self.message.clear()
        self.back.setEnabled(place > 0)
        self.skip.hide()
        self.area.verticalScrollBar().setValue(0)


def _unbroken(text: str) -> str:
    """Keep `K = 5` on one line."""
    return text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")


def _outcome(step: LessonStep, predicted: int | None) -> str:
    if step.correct is None or predicted is None:
        return ""
    right = step.choices[step.correct]
    if predicted == step.correct:
        return f"✓ As you predicted: {right}"
    return f"✗ You predicted: {step.choices[predicted]}\nThe answer: {right}"
