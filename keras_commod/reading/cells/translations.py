"""The column names of vendors and exchanges, by the English name that ``words`` understands."""

# ruff: noqa: RUF001

# Whole names, between commas. A name in Chinese, Japanese or Korean of two or more characters
# also counts inside a longer one, since those languages join their words.
NAMES = {
    "date": "日期, 日付, 日付け, 年月日, 日時, 受渡日, 날짜, 일자, tanggal, tarikh, ngày, petsa, "
    "päivä, วันเดือนปี, วันที่, التاريخ, تاريخ, תאריך, ημερομηνία, तारीख, दिनांक, तिथि",
    "trade date": "交易日, 交易日期, 取引日, 거래일",
    "time": "时间, 時間, 時刻, 시간, saat, waktu, giờ, เวลา, الوقت, שעה, ώρα, aika",
    "slot": "時刻コード, コマ, 时段, 時段",
    "expiry": "到期日, 最后交易日, 最後交易日, 取引最終日, 만기일, 최종거래일, vade sonu",
    "contract": "合约, 合約, 合约代码, 限月, 월물, sözleşme, контракт",
    "settle": "结算价, 结算, 今结算, 結算價, 清算値, 清算値段, 清算価格, 帳入値段, 정산가, uzlaşma",
    "close": "收盘, 收盘价, 今收盘, 收盤, 收盤價, 收市, 收市價, 終値, 종가, kapanış, penutupan, "
    "tutup, đóng cửa, giá đóng cửa, ราคาปิด, ปิด, إغلاق, الإغلاق, سعر الإغلاق, סגירה, נעילה, "
    "שער סגירה, שער נעילה, κλείσιμο, बंद, cerrar, fechar, päätös, päätöskurssi, stängningskurs, "
    "sluttkurs, lukkekurs, цена закрытия",
    "last": "最新, 最新价, 最新價, 現在値, 현재가, şimdi, son, terakhir, lần cuối, ล่าสุด, اخر سعر, "
    "الأخير, שער אחרון, אחרון, τελευταίο, τελευταία, τελευτ, अंतिम, viimeisin, viim, huli, "
    "ostatni, seneste, sidste, siste, посл, последняя",
    "price": "价格, 價格, 価格, プライス, 가격, fiyat, harga, giá, ราคา, السعر, سعر, מחיר, שער, "
    "τιμή, मूल्य, कीमत, क़ीमत, भाव, hinta, presyo, ціна",
    "adjusted close": "调整后收盘价, 調整後收盤價, 還原收盤價, 經調整收市價, 調整後終値, 수정종가, "
    "cierre ajus, clôture ajustée, chiusura aggiustata, ber schluss, berichtigter kurs",
    "open": "开盘, 开盘价, 今开盘, 開盤, 開盤價, 開市, 開市價, 始値, 시가, 오픈, açılış, "
    "pembukaan, buka, mở, mở cửa, ราคาเปิด, سعر الفتح, افتتاح, "
    "שער פתיחה, פתיחה, άνοιγμα, खुला, откр, "
    "открытие, öppen, öppning, avaus, abrir, aperto, bukas",
    "high": "高, 最高, 最高价, 最高價, 高値, 고가, yüksek, tertinggi, tinggi, cao, สูงสุด, عالي, "
    "أعلى, גבוה, υψηλό, उच्च, макс, högst, högsta, ylin, máx, alto, mataas",
    "low": "低, 最低, 最低价, 最低價, 安値, 저가, düşük, terendah, rendah, thấp, ต่ำสุด, منخفض, "
    "أدنى, נמוך, χαμηλό, निम्न, мин, lägst, lägsta, alin, baixo, mababa",
    "volume": "交易量, 成交量, 成交额, 出来高, 約定総量, 거래량, hac, hacim, kl, khối lượng, "
    "ปริมาณ, الحجم, נפח, όγκος, वॉल्यूम, объём, volym, volyymi, wol",
    "open interest": "持仓量, 持倉量, 未平倉, 建玉, 미결제약정",
    "change": "涨跌, 涨跌幅, 漲跌, 漲跌幅, 升跌, 変化率, 前日比, 변동, 등락률, 전일대비",
    "previous": "前结算, 前结算价, 昨结算, 前收盘, 前收盘价, 昨收, 昨收盘, 前日, 전일",
}
