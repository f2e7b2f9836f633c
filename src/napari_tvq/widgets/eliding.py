"""Keep long names from widening a dock."""

import re
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QLabel,
    QSizePolicy,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QWidget,
)

_LEAST_LETTERS = 6  # A list is always wide enough for so many.
_LONGEST_WORD = 24  # A longer word may be broken across lines.
_MARGIN = 8  # In pixels, for what the style keeps free around a list's text.


class _Elider(QObject):
    """Paints a list's choice with its middle left out. Names differ at both of their ends."""

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if not (isinstance(watched, QComboBox) and event and event.type() == QEvent.Type.Paint):
            return False
        option, painter = QStyleOptionComboBox(), QStylePainter(watched)
        watched.initStyleOption(option)
        option.currentText = shown_text(watched)
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        return True


def shown_text(box: QComboBox) -> str:
    """Return as much of a list's choice as there is room for."""
    option, style = QStyleOptionComboBox(), box.style()
    assert style is not None
    box.initStyleOption(option)
    control, part = QStyle.ComplexControl.CC_ComboBox, QStyle.SubControl.SC_ComboBoxEditField
    room = style.subControlRect(control, option, part, box).width() - _MARGIN
    return str(box.fontMetrics().elidedText(box.currentText(), Qt.TextElideMode.ElideMiddle, room))


def elide_lists(content: QWidget) -> None:
    """Let each list in a widget be narrower than its choices."""
    filter_kind: Any = _Elider  # The annotations of qtpy take every object for its own parent.
    elider = filter_kind(content)
    for box in content.findChildren(QComboBox):
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(_LEAST_LETTERS)
        box.installEventFilter(elider)


def wrap(label: QLabel) -> QLabel:
    """Return a label, now for plain text that wraps to any width."""
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    policy = label.sizePolicy()
    policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
    policy.setVerticalPolicy(QSizePolicy.Policy.Preferred)
    label.setSizePolicy(policy)
    return label


def breakable(text: str) -> str:
    """Return a text whose very long words, such as paths, can be wrapped."""
    return re.sub(rf"(\S{{{_LONGEST_WORD}}})(?=\S)", "\\1\N{ZERO WIDTH SPACE}", text)
